namespace Polling.Http;

/// <summary>The request that started an operation, as far as it bears on what the replies mean.</summary>
/// <param name="Method">Its method.</param>
/// <param name="Url">Its URL.</param>
/// <param name="PrefersAsync">Whether it has <c>Prefer: respond-async</c>.</param>
/// <param name="IsRepeatable">Whether sending it again starts no second piece of work.</param>
internal sealed record Kickoff(HttpMethod Method, Uri Url, bool PrefersAsync, bool IsRepeatable)
{
    /// <summary>Whether its URL names the resource that it makes or changes.</summary>
    public bool WritesResource => Method == HttpMethod.Put || Method == HttpMethod.Patch;

    public bool Deletes => Method == HttpMethod.Delete;

    public bool IsAt(Uri url) => url.GetLeftPart(UriPartial.Path) == Url.GetLeftPart(UriPartial.Path);
}
