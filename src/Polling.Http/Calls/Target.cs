namespace Polling.Http;

/// <summary>Where a call goes, and how messages name that place.</summary>
/// <param name="Url">Absolute, or relative to the client's base address.</param>
/// <param name="Shown">The URL without what may be a secret.</param>
internal readonly record struct Target(string Url, string Shown)
{
    public static Target Of(string url)
    {
        ArgumentNullException.ThrowIfNull(url);
        return IsAbsolute(url) && Uri.TryCreate(url, UriKind.Absolute, out Uri? absolute)
            ? new(url, Origin.Of(absolute) + absolute.AbsolutePath)
            : new(url, WithoutQuery(url));
    }

    public static Target Of(Uri url)
    {
        // On Unix "/ops/7" parses as an absolute file URL.
        if (!url.IsAbsoluteUri || url.OriginalString.StartsWith('/'))
        {
            return Of(url.OriginalString);
        }

        return Origin.IsHttp(url)
            ? Of(url.AbsoluteUri)
            : throw new ArgumentException($"A URL must be http or https, not {url.Scheme}.", nameof(url));
    }

    /// <summary>A URL that a reply named. Any part of it may be a secret.</summary>
    public static Target Named(Uri url, string what) => new(url.AbsoluteUri, $"{Origin.Of(url)} ({what})");

    public static string WithoutQuery(string url) =>
        url.AsSpan().IndexOfAny('?', '#') is >= 0 and var end ? url[..end] : url;

    public Target WithQuery(string name, string value)
    {
        string url = Url.Split('#')[0];
        string separator = !url.Contains('?', StringComparison.Ordinal) ? "?"
            : url[^1] is '?' or '&' ? ""
            : "&";
        return this with { Url = $"{url}{separator}{Uri.EscapeDataString(name)}={Uri.EscapeDataString(value)}" };
    }

    public Uri Resolve(Uri? baseAddress) =>
        Uri.TryCreate(IsAbsolute(Url) ? Url : AppendTo(baseAddress), UriKind.Absolute, out Uri? resolved)
            ? resolved
            : throw new InvalidOperationException($"\"{Shown}\" is not a valid URL.");

    /// <summary>Appends the URL to the base address's path, whichever of the two has the slash.</summary>
    private string AppendTo(Uri? baseAddress)
    {
        if (baseAddress is null)
        {
            throw new InvalidOperationException(
                $"The URL \"{Shown}\" is relative, and the HttpClient has no BaseAddress.");
        }

        // A Uri keeps its whole text, so this allocates only for a query or a fragment. GetLeftPart always allocates.
        string root = WithoutQuery(baseAddress.AbsoluteUri);
        return Url is "" or ['?', ..]
            ? root + Url
            : string.Concat(root.AsSpan().TrimEnd('/'), "/", Url.AsSpan().TrimStart('/'));
    }

    private static bool IsAbsolute(string url) =>
        url.StartsWith("https://", StringComparison.OrdinalIgnoreCase)
        || url.StartsWith("http://", StringComparison.OrdinalIgnoreCase);
}
