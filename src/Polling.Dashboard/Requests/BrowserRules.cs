using Microsoft.AspNetCore.Http;
using Polling.Web;

namespace Polling.Dashboard;

/// <summary>What keeps other sites from framing the dashboard, running scripts in it or posting to it.</summary>
internal static class BrowserRules
{
    private const string Policy =
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        + "form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

    public static void AddHeaders(IHeaderDictionary headers)
    {
        headers.ContentSecurityPolicy = Policy;
        headers.XFrameOptions = "DENY";
        headers.XContentTypeOptions = "nosniff";

        // Under "no-referrer", a browser would send the Origin of the dashboard's own forms as null.
        headers["Referrer-Policy"] = "same-origin";
    }

    public static void ThrowIfForged(HttpRequest request)
    {
        if (!request.IsSameOrigin())
        {
            throw RefusalException.Forbidden(request.Headers.ContainsKey(RequestOrigin.FetchSite)
                ? "The request came from another site, so nothing was done."
                : "The request's Origin is not this site, so nothing was done. "
                    + "Behind a proxy, use HTTPS, "
                    + "or have the proxy pass the browser's host and port in Host or X-Forwarded-Host.");
        }
    }
}
