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
    public static bool AreSurelySame(object? value, object? copy) =>
        AreSame(value, copy, MaxSureDepth, new Search(MaxSureObjects, InDoubt: false));

    /// <summary>The framework's collections count their changes, which are no part of their data.</summary>
    public static IEnumerable<FieldInfo> DataFieldsOf(object value) =>
        TypeLayout.FieldsOf(value.GetType())
            .Where(field => field.Name != "_version" || !TypeLayout.IsFrameworkType(field.DeclaringType!));

    private static bool AreSame(object? value, object? copy, int depth, Search search) => (value, copy) switch
    {
        // An event's handlers are not data.
        (Delegate, _) or (_, Delegate) => search.InDoubt || Equals(value, copy),
        _ when ReferenceEquals(value, copy) => true,
        _ when depth == 0 || --search.Budget < 0 => search.InDoubt,
        (null, _) or (_, null) => false,
        (DateTime one, DateTime other) => one == other && one.Kind == other.Kind,
        (DateTimeOffset one, DateTimeOffset other) => one.EqualsExact(other),
        (string or IConvertible or Uri, _) => value.Equals(copy),
        (byte[] bytes, byte[] copies) => bytes.AsSpan().SequenceEqual(copies),
        (Memory<byte> bytes, Memory<byte> copies) => bytes.Span.SequenceEqual(copies.Span),
        (ReadOnlyMemory<byte> bytes, ReadOnlyMemory<byte> copies) => bytes.Span.SequenceEqual(copies.Span),
        (JsonElement one, JsonElement other) => AreSame(one, other),
        (JsonDocument one, JsonDocument other) => AreSame(one.RootElement, other.RootElement),
        (JsonNode one, JsonNode other) => JsonNode.DeepEquals(one, other),
        _ when value.Equals(copy) => true,
        (IDictionary one, IDictionary other) when !search.InDoubt && HaveSameKeys(one, other) =>
            AreSame(one.Keys.Cast<object>().Select(key => (one[key], other[key])), depth, search),
        (ICollection items, ICollection copies) => items.Count == copies.Count
            && AreSame(items.Cast<object?>().Zip(copies.Cast<object?>()), depth, search),

        // Native AOT may hide any field.
        _ when !search.InDoubt && !RuntimeFeature.IsDynamicCodeSupported => false,
        _ => value.GetType() == copy.GetType() && AreSame(FieldsOfBoth(value, copy), depth, search),
    };

    // The order in which a dictionary was filled is no part of its data. Its comparer may take two keys for one.
    private static bool HaveSameKeys(IDictionary one, IDictionary other) =>
        one.Keys.Cast<object>().ToHashSet().SetEquals(other.Keys.Cast<object>());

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

    private static IEnumerable<(object?, object?)> FieldsOfBoth(object value, object copy) =>
        DataFieldsOf(value).Select(field => (field.GetValue(value), field.GetValue(copy)));

    /// <param name="Budget">The objects that may still be compared.</param>
    /// <param name="InDoubt">The answer for what cannot be compared.</param>
    private sealed record Search(int Budget, bool InDoubt)
    {
        public int Budget { get; set; } = Budget;
    }
}
