using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace Polling;

/// <summary>The one rule for whether a start that repeats an id also repeats its input.</summary>
internal static class SameInput
{
    /// <summary>
    /// Whether two inputs in memory surely hold the same data. Such a run uses the input itself, so JSON, which may
    /// leave something out, proves nothing. It runs user code.
    /// </summary>
    public static bool Is<T>(T input, T earlier) =>
        FalseOnError(() => StructuralEquality.AreSurelySame(input, earlier, hasFallback: false));

    /// <summary>Whether two inputs surely hold the same data, or are the same as JSON. It runs user code.</summary>
    /// <param name="input">The input of the new start.</param>
    /// <param name="earlier">The input of the run that has the id.</param>
    /// <param name="toJson">Writes an input as it is stored or received.</param>
    /// <param name="type">The contract of that JSON, which says which arrays are sets.</param>
    public static bool Is<T>(T input, T earlier, Func<T, string> toJson, JsonTypeInfo type) => FalseOnError(() =>
        StructuralEquality.AreSurelySame(input, earlier, hasFallback: true)
        || AreSameJson(toJson(input), toJson(earlier), type));

    private static bool FalseOnError(Func<bool> compare)
    {
        try
        {
            return compare();
        }
        catch (Exception)
        {
            // An input need not be writable, and its converter may throw anything.
            return false;
        }
    }

    private static bool AreSameJson(string one, string other, JsonTypeInfo type) =>
        one == other || AreSame(JsonElement.Parse(one), JsonElement.Parse(other), type);

    /// <summary>Like <see cref="JsonElement.DeepEquals"/>, but the items of a set may be in any order.</summary>
    private static bool AreSame(JsonElement one, JsonElement other, JsonTypeInfo? type)
    {
        if (JsonElement.DeepEquals(one, other))
        {
            return true;
        }

        if (type is null || type.Kind == JsonTypeInfoKind.None || one.ValueKind != other.ValueKind)
        {
            return false;
        }

        if (one.ValueKind == JsonValueKind.Array)
        {
            return one.GetArrayLength() == other.GetArrayLength()
                && ItemsOf(one, type).Zip(ItemsOf(other, type))
                    .All(items => AreSame(items.First, items.Second, ItemTypeOf(type)));
        }

        return one.ValueKind == JsonValueKind.Object
            && one.GetPropertyCount() == other.GetPropertyCount()
            && MembersOf(one).Zip(MembersOf(other)).All(members => members.First.Name == members.Second.Name
                && AreSame(members.First.Value, members.Second.Value, MemberTypeOf(type, members.First.Name)));
    }

    private static IEnumerable<JsonElement> ItemsOf(JsonElement array, JsonTypeInfo type) => Items.IsSet(type.Type)
        ? array.EnumerateArray().OrderBy(item => item.GetRawText(), StringComparer.Ordinal)
        : array.EnumerateArray();

    private static IEnumerable<JsonProperty> MembersOf(JsonElement json) =>
        json.EnumerateObject().OrderBy(member => member.Name, StringComparer.Ordinal);

    private static JsonTypeInfo? ItemTypeOf(JsonTypeInfo type) =>
        type.ElementType is { } itemType ? type.Options.GetTypeInfo(itemType) : null;

    private static JsonTypeInfo? MemberTypeOf(JsonTypeInfo type, string name)
    {
        if (type.Kind == JsonTypeInfoKind.Dictionary)
        {
            return ItemTypeOf(type);
        }

        return type.Properties.FirstOrDefault(property => property.Name == name) is { CustomConverter: null } member
            ? type.Options.GetTypeInfo(member.PropertyType)
            : null;
    }
}
