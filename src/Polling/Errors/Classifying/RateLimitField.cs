using System.Text.RegularExpressions;

namespace Polling;

/// <summary>
/// Reads the IETF's <c>RateLimit</c> field in the forms of its drafts: <c>limit=9, remaining=0, reset=5</c> for one
/// limit, and a list of <c>"name";r=0;t=5</c> or <c>"name";a=0;w=5</c>.
/// </summary>
internal static partial class RateLimitField
{
    public static IEnumerable<RateLimit> Parse(string? field, DateTimeOffset now)
    {
        // Replace the quoted policy names first, since they may contain separators.
        string[] items = Quoted().Replace(field ?? "", "name").Split(',');
        return items.Select(item => Read(item.Split(';'), ["r", "a"], ["t", "w"], now))
            .Append(Read(items.Select(item => item.Split(';')[0]), ["remaining"], ["reset"], now));
    }

    private static RateLimit Read(
        IEnumerable<string> pairs, string[] remainingKeys, string[] resetKeys, DateTimeOffset now)
    {
        ILookup<string, string> values = pairs.Select(pair => pair.Split('=', 2, StringSplitOptions.TrimEntries))
            .Where(pair => pair.Length == 2)
            .ToLookup(pair => pair[0], pair => pair[1], StringComparer.OrdinalIgnoreCase);
        string? First(string[] keys) => keys.SelectMany(key => values[key]).FirstOrDefault();
        return new(WaitText.Number(First(remainingKeys)), WaitText.Reset(First(resetKeys), now));
    }

    [GeneratedRegex("""
        "(?:[^"\\]|\\.)*"
        """)]
    private static partial Regex Quoted();
}
