namespace Polling.Http;

internal static class Origin
{
    /// <summary>The scheme, host and port, with no user name.</summary>
    public static string Of(Uri url) => url.GetComponents(UriComponents.SchemeAndServer, UriFormat.UriEscaped);

    public static bool IsHttp(Uri url) => url.IsAbsoluteUri && url.Scheme is "http" or "https";

    public static string Check(Uri origin)
    {
        ArgumentNullException.ThrowIfNull(origin);
        return IsHttp(origin) && origin.PathAndQuery == "/"
            ? Of(origin)
            : throw new ArgumentException(
                "An origin is a scheme, a host and a port with no path, such as https://files.example.com.",
                nameof(origin));
    }

    /// <summary>Resolves a link against the URL of the reply that has it.</summary>
    public static Uri Resolve(Uri replyUrl, string link) => Uri.TryCreate(replyUrl, link.Trim(), out Uri? url)
        ? url
        : throw new HttpDecodeException($"A reply from {Of(replyUrl)} has a link that is not a valid URL.");
}

/// <summary>Where a reply may send the client, and with it the client's credentials.</summary>
/// <param name="Trusted">The URL that the user chose.</param>
/// <param name="Allowed">Other origins that the user allowed.</param>
/// <param name="Rewrite">Whether any other origin is replaced by the trusted one, instead of refused.</param>
internal sealed record OriginRules(Uri Trusted, IReadOnlyCollection<string> Allowed, bool Rewrite)
{
    /// <summary>The option in which a request carries its sender's rules to a <see cref="RedirectGuard"/>.</summary>
    public static readonly HttpRequestOptionsKey<OriginRules> OfSender = new("Polling.OriginRules");

    // This client has none of the user's handlers, which could add a token, and keeps no cookies.
    private static readonly Lazy<HttpClient> Bare = new(() => new HttpClient(new SocketsHttpHandler
    {
        AllowAutoRedirect = false,
        UseCookies = false,
        PooledConnectionLifetime = TimeSpan.FromMinutes(2),
    })
    {
        Timeout = Timeout.InfiniteTimeSpan,
    });

    /// <summary>Other origins that the user allowed without credentials.</summary>
    public IReadOnlyCollection<string> Anonymous { get; init; } = [];

    /// <summary>The user's client for the anonymous origins, if there is one.</summary>
    public HttpClient? AnonymousClient { get; init; }

    public bool IsAnonymous(Uri url) => Anonymous.Count > 0 && !IsTrusted(url) && Anonymous.Contains(Origin.Of(url));

    public HttpClient ClientFor(Uri url, HttpClient own) => IsAnonymous(url) ? AnonymousClient ?? Bare.Value : own;

    public bool IsTrusted(Uri url) => Origin.Of(url) == Origin.Of(Trusted);

    /// <summary>The URL to use in place of this one, or null if it is refused.</summary>
    public Uri? TryAdmit(Uri url)
    {
        if (!Origin.IsHttp(url))
        {
            return null;
        }

        if (IsTrusted(url) || Allowed.Contains(Origin.Of(url)) || IsAnonymous(url))
        {
            return url;
        }

        return Rewrite ? new Uri(Origin.Of(Trusted) + url.PathAndQuery) : null;
    }

    public Uri Admit(Uri url) => TryAdmit(url) ?? throw new HttpOriginException(Origin.Of(Trusted), Origin.Of(url));
}
