using System.Collections;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Polling;

/// <summary>The members of a type that the serializer writes, and the fields that it does not.</summary>
[UnconditionalSuppressMessage("Trimming", "IL2070", Justification = "A field that trimming hides is not checked.")]
[UnconditionalSuppressMessage("Trimming", "IL2075", Justification = "A field that trimming hides is not checked.")]
internal sealed class TypeLayout
{
    private const string BackingField = ">k__BackingField";
    private const BindingFlags Declared =
        BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    private static readonly ConditionalWeakTable<JsonTypeInfo, TypeLayout> Cache = [];
    private static readonly ConditionalWeakTable<Type, StrongBox<FieldInfo[]?>> FieldsBehindEqualsCache = [];

    private TypeLayout(JsonTypeInfo type)
    {
        string owner = Wording.TypeName(type.Type);
        JsonPropertyInfo[] written = type.Kind == JsonTypeInfoKind.Object
            ? [.. type.Properties.Where(property => property.Get is not null)]
            : [];
        Written = [.. written.Select(property => (property, $"{owner}.{MemberName(property)}"))];
        HashSet<string> names = [.. written.Select(MemberName)];

        // The framework's collections keep their items in fields, and those are compared as items.
        bool isCollection = type.Type.IsAssignableTo(typeof(IEnumerable));
        Unwritten =
        [
            .. FieldsOf(type.Type)
                .Where(field => !names.Contains(MemberName(field))
                    && !(isCollection && IsFrameworkType(field.DeclaringType!)))
                .Select(field => (field, LossOf(field, isOnlyState: written.Length == 0 && !isCollection))),
        ];
    }

    public (JsonPropertyInfo Property, string Name)[] Written { get; }

    /// <summary>Each field that is not written, with the loss to report if it differs in the copy.</summary>
    public (FieldInfo Field, Loss Loss)[] Unwritten { get; }

    public static TypeLayout Of(JsonTypeInfo type) => Cache.GetValue(type, static type => new(type));

    /// <summary>
    /// The fields that a type's <c>Equals</c> only hands to their own <c>Equals</c>, as that of a record, a tuple or a
    /// plain struct does.
    /// </summary>
    /// <returns>Null if the <c>Equals</c> was written for the type, and so says what "the same" means.</returns>
    public static FieldInfo[]? FieldsBehindEquals(Type type) => FieldsBehindEqualsCache.GetValue(
        type,
        static type => new(HasMemberwiseEquals(type)
            ? [.. FieldsOf(type).TakeWhile(field => HasMemberwiseEquals(field.DeclaringType!))]
            : null)).Value;

    public static IEnumerable<FieldInfo> FieldsOf(Type type)
    {
        for (Type? owner = type; owner is not null; owner = owner.BaseType)
        {
            foreach (FieldInfo field in owner.GetFields(Declared).Where(field => !field.FieldType.IsPointer))
            {
                yield return field;
            }
        }
    }

    /// <summary>Whether the serializer has a way to give the member its value again.</summary>
    public static bool IsReadBack(JsonPropertyInfo property) =>
        property.Set is not null || property.AssociatedParameter is not null;

    public static bool IsFrameworkType(Type type) =>
        type.Namespace is { } name && (name == "System" || name.StartsWith("System.", StringComparison.Ordinal));

    private static bool HasMemberwiseEquals(Type type)
    {
        // The framework's generic types hold other values, and the rest are values themselves.
        if (IsFrameworkType(type))
        {
            return type.IsGenericType || type == typeof(DictionaryEntry);
        }

        // A record's Equals(object) is always generated, and calls the typed one, which its author may have written.
        MethodInfo? equals = type.GetMethod(nameof(Equals), [typeof(object)]);
        if (equals is not null && IsGenerated(equals))
        {
            equals = type.GetMethod(nameof(Equals), [type]);
        }

        return equals is null || IsGenerated(equals) || IsGenerated(type) || IsFrameworkType(equals.DeclaringType!);

        static bool IsGenerated(MemberInfo member) =>
            member.IsDefined(typeof(CompilerGeneratedAttribute), inherit: false);
    }

    private static string MemberName(JsonPropertyInfo property) =>
        (property.AttributeProvider as MemberInfo)?.Name ?? property.Name;

    /// <summary>The compiler names the field of a property, or of a captured parameter, "&lt;Name&gt;…".</summary>
    private static string MemberName(FieldInfo field) =>
        field.Name.IndexOf('>', StringComparison.Ordinal) is > 1 and var end && field.Name[0] == '<'
            ? field.Name[1..end]
            : field.Name;

    private static Loss LossOf(FieldInfo field, bool isOnlyState)
    {
        bool isProperty = field.Name.EndsWith(BackingField, StringComparison.Ordinal);
        string name = MemberName(field);
        MemberInfo member = (isProperty ? field.DeclaringType!.GetProperty(name, Declared) : null) ?? (MemberInfo)field;
        string what = $"{Wording.TypeName(field.DeclaringType!)}.{name} is not written";
        if (member.IsDefined(typeof(JsonIgnoreAttribute)))
        {
            return new(LossKind.Chosen, $"{what}, because of its [JsonIgnore]");
        }

        // If the type has members that are written, a private field may well be just a cache.
        LossKind kind = isProperty || !field.IsPrivate || isOnlyState ? LossKind.Unwritten : LossKind.Doubtful;
        return new(kind, $"{what}. Make it a public property, or give it [JsonInclude]");
    }
}
