using System.Net.Http.Headers;
using System.Text.RegularExpressions;

namespace Polling.Http;

/// <summary>Reads RFC 8288 links, in which a URL or a quoted title may have commas and semicolons.</summary>
internal static partial class LinkHeader
{
    public static string? Next(HttpResponseHeaders headers) => RetryHint.ValueIn(headers, "Link") is { } links
        ? Link().Matches(links).FirstOrDefault(IsNext)?.Groups["url"].Value
        : null;

    // A link with an anchor gives the next page of some other resource.
    private static bool IsNext(Match link) =>
        Values(link, "rel").Any(relations => relations.Split(' ').Contains("next", StringComparer.OrdinalIgnoreCase))
        && Values(link, "anchor").All(anchor => anchor.Length == 0);

    private static IEnumerable<string> Values(Match link, string name) => link.Groups["parameter"].Captures
        .Select(parameter => parameter.Value.Split('=', 2, StringSplitOptions.TrimEntries))
        .Where(pair => pair.Length == 2 && pair[0].Equals(name, StringComparison.OrdinalIgnoreCase))
        .Select(pair => pair[1].Trim('"'));

    [GeneratedRegex("""<(?<url>[^<>]*)>(?>\s*;(?<parameter>(?>[^;,"]+|"(?>[^"\\]+|\\.)*")*))*""")]
    private static partial Regex Link();
}
