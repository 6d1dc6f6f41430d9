using Microsoft.AspNetCore.Http;

namespace Polling.Web;

/// <summary>Says which site a browser's request came from. The dashboard's package compiles this too.</summary>
/// <remarks>The check uses headers that only a browser can set, so replicas need not share a key.</remarks>
internal static class RequestOrigin
{
    public const string FetchSite = "Sec-Fetch-Site";

    /// <summary>
    /// Over plain HTTP, a browser sends <c>Sec-Fetch-Site</c> only to localhost. Then <c>Origin</c> decides.
    /// </summary>
    public static bool IsSameOrigin(this HttpRequest request)
    {
        if ((string?)request.Headers[FetchSite] is { } site)
        {
            return site.Equals("same-origin", StringComparison.OrdinalIgnoreCase);
        }

        if (!Uri.TryCreate(request.Headers.Origin, UriKind.Absolute, out Uri? origin)
            || origin.Scheme is not ("http" or "https"))
        {
            return false;
        }

        string?[] hosts = [request.Host.Value, .. request.Headers.GetCommaSeparatedValues("X-Forwarded-Host")];
        return hosts.Any(host =>
            Uri.TryCreate($"{origin.Scheme}://{host}", UriKind.Absolute, out Uri? own) && own == origin);
    }
}
