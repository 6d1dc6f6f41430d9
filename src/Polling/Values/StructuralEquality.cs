using System.Collections;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace Polling;

/// <summary>Whether two objects hold the same data, where no JSON contract says what their parts are.</summary>
internal static class StructuralEquality
{
    // An object may lead to the whole application. What lies past these limits is in doubt.
    private const int MaxDepth = 12;
    private const int MaxObjects = 10_000;
    private const int MaxSureDepth = 64;
    private const int MaxSureObjects = 10_000_000;

    /// <summary>
    /// True only where that is beyond doubt: <c>Equals</c> is known to compare contents, or there are more or fewer
    /// items.
    /// </summary>
    public static bool SurelyDiffer(object? value, object? copy) => (value, copy) switch
    {
        (Delegate, _) or (_, Delegate) => false,
        (null or IComparable, _) or (_, null) => !Equals(value, copy),
        (ICollection items, ICollection copies) => items.Count != copies.Count,
        _ => false,
    };

    public static bool AreSame(object? value, object? copy) =>
        AreSame(value, copy, MaxDepth, new Search(MaxObjects, InDoubt: true));

    /// <summary>True only where every part has been compared.</summary>
    /// <param name="value">One object.</param>
    /// <param name="copy">The other.</param>
    /// <param name="hasFallback">
    /// Whether the caller has another way to compare them. If not, a record's <c>Equals</c> has to do for the fields
    /// that Native AOT hides.
    /// </param>
    public static bool AreSurelySame(object? value, object? copy, bool hasFallback) =>
        AreSame(value, copy, MaxSureDepth, new Search(MaxSureObjects, InDoubt: false, hasFallback));

    /// <summary>The framework's collections count their changes, which are no part of their data.</summary>
    public static IEnumerable<FieldInfo> DataFieldsOf(object value) =>
        TypeLayout.FieldsOf(value.GetType())
            .Where(field => field.Name != "_version" || !IsFrameworkField(field));

    private static bool AreSame(object? value, object? copy, int depth, Search search) => (value, copy) switch
    {
        // An event's handlers are not data.
        (Delegate, _) or (_, Delegate) => search.InDoubt || Equals(value, copy),
        _ when ReferenceEquals(value, copy) => true,
        _ when depth == 0 || --search.Budget < 0 => search.InDoubt,
        (null, _) or (_, null) => false,
        (DateTime one, DateTime other) => one == other && one.Kind == other.Kind,
        (DateTimeOffset one, DateTimeOffset other) => one.EqualsExact(other),

        // Uri.Equals ignores the user and the fragment.
        (Uri one, Uri other) => one.Equals(other) && (!one.IsAbsoluteUri || one.AbsoluteUri == other.AbsoluteUri),
        (string or IConvertible or Uri, _) => value.Equals(copy),
        (byte[] bytes, byte[] copies) => bytes.AsSpan().SequenceEqual(copies),
        (Memory<byte> bytes, Memory<byte> copies) => bytes.Span.SequenceEqual(copies.Span),
        (ReadOnlyMemory<byte> bytes, ReadOnlyMemory<byte> copies) => bytes.Span.SequenceEqual(copies.Span),
        (JsonElement one, JsonElement other) => AreSame(one, other),
        (JsonDocument one, JsonDocument other) => AreSame(one.RootElement, other.RootElement),
        (JsonNode one, JsonNode other) => JsonNode.DeepEquals(one, other),
        _ when value.Equals(copy) => search.InDoubt || IsEqualsRight(value, copy, depth, search),
        (ICollection one, ICollection other) when !search.InDoubt && !AreSameBesideItems(one, other, depth, search) =>
            false,
        _ when !search.InDoubt && PairInAnyOrder(value, copy) is { } pairs => AreSame(pairs, depth, search),
        (ICollection items, ICollection copies) => items.Count == copies.Count
            && AreSame(items.Cast<object?>().Zip(copies.Cast<object?>()), depth, search),

        // Native AOT may hide any field.
        _ when !search.InDoubt && !RuntimeFeature.IsDynamicCodeSupported => false,
        _ => value.GetType() == copy.GetType() && AreSame(ValuesOf(DataFieldsOf(value), value, copy), depth, search),
    };

    // The Equals of a record or a tuple is as loose as that of its loosest member, so its members are compared too.
    private static bool IsEqualsRight(object value, object copy, int depth, Search search)
    {
        if (TypeLayout.FieldsBehindEquals(value.GetType()) is not { } fields)
        {
            return true;
        }

        return (RuntimeFeature.IsDynamicCodeSupported || !search.HasFallback)
            && AreSame(ValuesOf(fields, value, copy), depth, search);
    }

    // An array has a shape, and a class that derives from a list may have fields of its own.
    private static bool AreSameBesideItems(ICollection one, ICollection other, int depth, Search search)
    {
        if (one is Array { Rank: > 1 } || other is Array { Rank: > 1 })
        {
            return one is Array array && other is Array otherArray && ShapeOf(array).SequenceEqual(ShapeOf(otherArray));
        }

        FieldInfo[] fields = OwnFieldsOf(one);
        return fields.SequenceEqual(OwnFieldsOf(other)) && AreSame(ValuesOf(fields, one, other), depth, search);

        static IEnumerable<int> ShapeOf(Array array) => Enumerable.Range(0, array.Rank).Select(array.GetLength);

        // A collection that derives from none of the framework's uses its fields to hold the items.
        static FieldInfo[] OwnFieldsOf(object items)
        {
            FieldInfo[] all = [.. TypeLayout.FieldsOf(items.GetType())];
            return all.Any(IsFrameworkField) ? [.. all.Where(field => !IsFrameworkField(field))] : [];
        }
    }

    // The order in which a dictionary or a set was filled is no part of its data.
    private static IEnumerable<(object?, object?)>? PairInAnyOrder(object value, object copy) => (value, copy) switch
    {
        (IDictionary one, IDictionary other) => Items.KeysAndValues(one, other),
        (IEnumerable one, IEnumerable other)
            when Items.IsSet(one.GetType()) && Items.IsSet(other.GetType()) && !Items.LostComparer(one, other) =>
            Items.ByEquals(one, other),
        _ => null,
    };

    private static bool IsFrameworkField(FieldInfo field) => TypeLayout.IsFrameworkType(field.DeclaringType!);

    // Compare the raw text first, which is much quicker.
    private static bool AreSame(JsonElement one, JsonElement other) =>
        one.ValueKind == other.ValueKind
        && (one.ValueKind == JsonValueKind.Undefined
            || JsonMarshal.GetRawUtf8Value(one).SequenceEqual(JsonMarshal.GetRawUtf8Value(other))
            || JsonElement.DeepEquals(one, other));

    private static bool AreSame(IEnumerable<(object? Value, object? Copy)> parts, int depth, Search search)
    {
        foreach ((object? value, object? copy) in parts)
        {
            if (search.Budget < 0)
            {
                return search.InDoubt;
            }

            if (!AreSame(value, copy, depth - 1, search))
            {
                return false;
            }
        }

        return true;
    }

    private static IEnumerable<(object?, object?)> ValuesOf(IEnumerable<FieldInfo> fields, object value, object copy) =>
        fields.Select(field => (field.GetValue(value), field.GetValue(copy)));

    /// <param name="Budget">The objects that may still be compared.</param>
    /// <param name="InDoubt">The answer for what cannot be compared.</param>
    /// <param name="HasFallback">Whether the caller has another way to compare.</param>
    private sealed record Search(int Budget, bool InDoubt, bool HasFallback = false)
    {
        public int Budget { get; set; } = Budget;
    }
}
