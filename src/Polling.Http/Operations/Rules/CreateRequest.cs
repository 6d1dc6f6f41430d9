namespace Polling.Http;

/// <summary>The request that started an operation, as far as it bears on what the replies mean.</summary>
/// <param name="Method">The HTTP method.</param>
/// <param name="Url">The absolute URL.</param>
/// <param name="PrefersAsync">Whether the request has <c>Prefer: respond-async</c>.</param>
/// <param name="IsRepeatable">Whether sending the request again starts no second piece of work.</param>
internal sealed record CreateRequest(HttpMethod Method, Uri Url, bool PrefersAsync, bool IsRepeatable)
{
    private static readonly char[] UrlSeparators = ['/', ':', '(', ')', '\'', '?', '&', '='];

    /// <summary>Whether the request's URL names the resource that it makes or changes.</summary>
    public bool WritesResource => Method == HttpMethod.Put || Method == HttpMethod.Patch;

    public bool Deletes => Method == HttpMethod.Delete;

    public bool IsAt(Uri url) => url.GetLeftPart(UriPartial.Path) == Url.GetLeftPart(UriPartial.Path);

    /// <summary>Whether the request writes or deletes the resource at this URL.</summary>
    public bool Changes(Uri url) => (WritesResource || Deletes) && IsAt(url);

    /// <summary>
    /// Whether the request changes this resource or acts on it, as <c>/jobs/5/retry</c> acts on job 5.
    /// </summary>
    public bool ActsOn(Uri url)
    {
        string own = Url.AbsolutePath.TrimEnd('/');
        string resource = url.AbsolutePath.TrimEnd('/');
        return Changes(url)
            || (own.StartsWith(resource, StringComparison.Ordinal) && own[resource.Length..] is ['/' or ':', ..]);
    }

    /// <summary>Whether the request's URL has this id, or the last part of this name.</summary>
    public bool Names(string id) => Url.PathAndQuery
        .Split(UrlSeparators)
        .Select(Uri.UnescapeDataString)
        .Contains(id[(id.LastIndexOf('/') + 1)..], StringComparer.OrdinalIgnoreCase);
}
