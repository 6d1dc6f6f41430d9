using System.Collections;
using System.Collections.Immutable;
using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace Polling;

/// <summary>
/// Pairs the items of a collection with those of its copy. Each pairing returns null if some item has no partner.
/// </summary>
internal static class Items
{
    public static IEnumerable<(object? Item, object? Copy)>? InOrder(IEnumerable items, IEnumerable copies)
    {
        if (items is ICollection { Count: var count } && copies is ICollection { Count: var copyCount })
        {
            return count == copyCount ? items.Cast<object?>().Zip(copies.Cast<object?>()) : null;
        }

        List<object?> copied = [.. copies.Cast<object?>()];
        List<object?> original = [.. items.Cast<object?>().Take(copied.Count + 1)];
        return original.Count == copied.Count ? original.Zip(copied) : null;
    }

    public static IEnumerable<(object? Item, object? Copy)>? ByJson(
        IEnumerable items, IEnumerable copies, JsonTypeInfo itemType)
    {
        IEnumerable Sorted(IEnumerable any) =>
            any.Cast<object?>().OrderBy(item => JsonSerializer.Serialize(item, itemType), StringComparer.Ordinal);
        return InOrder(Sorted(items), Sorted(copies));
    }

    public static IEnumerable<(object? Item, object? Copy)>? ByKey(IEnumerable items, IEnumerable copies)
    {
        List<(object Key, object? Value)> original = Entries(items);
        List<(object Key, object? Value)> copied = Entries(copies);
        if (original.Count != copied.Count)
        {
            return null;
        }

        ILookup<object, object?> byKey = copied.ToLookup(entry => entry.Key, entry => entry.Value);
        if (original.Exists(entry => entry.Key is string or ValueType && !byKey.Contains(entry.Key)))
        {
            return null;
        }

        // A key with no Equals of its own is paired by its position.
        return original.Select((entry, place) =>
            (entry.Value, byKey[entry.Key].DefaultIfEmpty(copied[place].Value).First()));
    }

    public static IEnumerable<object> Keys(IEnumerable dictionary) => Entries(dictionary).Select(entry => entry.Key);

    /// <summary>Pairs the items of two sets by their <c>Equals</c>.</summary>
    public static IEnumerable<(object? Item, object? Copy)>? ByEquals(IEnumerable items, IEnumerable copies) =>
        Match([.. items.Cast<object?>()], [.. copies.Cast<object?>()], item => item);

    /// <summary>Pairs the keys of two dictionaries by their <c>Equals</c>, and then those keys' values.</summary>
    public static IEnumerable<(object? Item, object? Copy)>? KeysAndValues(IDictionary items, IDictionary copies) =>
        Match(Entries(items), Entries(copies), entry => entry.Key)?.SelectMany(pair =>
            new (object?, object?)[] { (pair.Item.Key, pair.Copy.Key), (pair.Item.Value, pair.Copy.Value) });

    /// <summary>Whether a type is surely a set whose order means nothing. A user's own set may keep an order.</summary>
    [UnconditionalSuppressMessage("Trimming", "IL2070", Justification = "A set that trimming hides counts as a list.")]
    public static bool IsSet(Type type) =>
        TypeLayout.IsFrameworkType(type)
        && !type.Name.Contains("Sorted", StringComparison.Ordinal)
        && type.GetInterfaces().Append(type)
            .Where(each => each.IsGenericType)
            .Select(each => each.GetGenericTypeDefinition())
            .Any(each => each == typeof(ISet<>) || each == typeof(IReadOnlySet<>) || each == typeof(IImmutableSet<>));

    /// <summary>Goes by the type's name, since no non-generic interface marks a set or a bag.</summary>
    public static bool HasNoOrder(object collection) =>
        collection is not IList && collection.GetType().Name is var name
        && (name.Contains("Set", StringComparison.Ordinal) || name.Contains("Bag", StringComparison.Ordinal));

    public static bool LostComparer(object collection, object copy)
    {
        if (collection is IList)
        {
            return false;
        }

        if (ComparerOf(collection) is { } own && ComparerOf(copy) is { } other)
        {
            // The default equality comparer for strings is ordinal, so those two are the same.
            return !own.Equals(other)
                && !(own.Equals(StringComparer.Ordinal) && other.Equals(EqualityComparer<string>.Default));
        }

        // A read-only wrapper does not show its comparer, so test whether both ignore case alike.
        return collection is IDictionary entries && copy is IDictionary copies
            && entries.Keys.OfType<string>().Select(OtherCase)
                .Any(key => entries.Contains(key) != copies.Contains(key));
    }

    private static List<(T Item, T Copy)>? Match<T>(List<T> items, List<T> copies, Func<T, object?> keyOf)
    {
        // A collection's comparer may tell apart keys that Equals does not. Those have no single partner.
        ILookup<object?, T> byKey = copies.ToLookup(keyOf);
        bool isOneToOne = items.Count == copies.Count
            && items.Select(keyOf).Where(byKey.Contains).Distinct().Count() == items.Count;
        return isOneToOne ? items.ConvertAll(item => (item, byKey[keyOf(item)].First())) : null;
    }

    private static object? ComparerOf(object collection) =>
        Members.Property(collection, "Comparer") ?? Members.Property(collection, "KeyComparer");

    private static string OtherCase(string key) =>
        key.Any(char.IsLower) ? key.ToUpperInvariant() : key.ToLowerInvariant();

    private static List<(object Key, object? Value)> Entries(IEnumerable dictionary)
    {
        if (dictionary is not IDictionary plain)
        {
            return dictionary.Cast<object>()
                .Select(pair => (Members.Property(pair, "Key") ?? new object(), Members.Property(pair, "Value")))
                .ToList();
        }

        List<(object, object?)> entries = [];
        foreach (DictionaryEntry entry in plain)
        {
            entries.Add((entry.Key, entry.Value));
        }

        return entries;
    }
}
