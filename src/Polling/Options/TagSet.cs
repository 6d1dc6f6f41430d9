using System.Collections.ObjectModel;

namespace Polling;

/// <summary>A run's tags. Two sets with the same tags are equal, so that updates can be compared by value.</summary>
internal sealed class TagSet : ReadOnlyDictionary<string, string>
{
    private TagSet(Dictionary<string, string> tags)
        : base(tags)
    {
    }

    public static new TagSet Empty { get; } = new([]);

    public static TagSet Of(IEnumerable<KeyValuePair<string, string>>? tags) =>
        tags?.Any() == true ? new(new(tags, StringComparer.Ordinal)) : Empty;

    public override bool Equals(object? obj) => obj is TagSet other && Count == other.Count && this.HasAll(other);

    public override int GetHashCode() => Count;
}

internal static class TagMatching
{
    public static bool HasAll(
        this IReadOnlyDictionary<string, string> tags, IReadOnlyDictionary<string, string> wanted) =>
        wanted.Count == 0
        || (tags.Count > 0 && wanted.All(tag => tags.TryGetValue(tag.Key, out string? value) && value == tag.Value));
}
