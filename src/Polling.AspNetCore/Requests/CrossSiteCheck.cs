using System.Security.Principal;
using Microsoft.AspNetCore.Cors.Infrastructure;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Polling.Web;

namespace Polling.AspNetCore;

/// <summary>Guards a POST that needs no JSON body against cross-site request forgery.</summary>
/// <remarks>Any page can have a browser send such a POST, with the user's cookies and no CORS preflight.</remarks>
internal static class CrossSiteCheck
{
    private const string FetchMode = "Sec-Fetch-Mode";

    // A browser remembers these logins, and adds them by itself.
    private static readonly string[] AmbientSchemes = ["Basic", "Digest", "Negotiate", "NTLM"];

    /// <summary>
    /// Whether the request comes from a page of another origin that the app's CORS policy does not trust.
    /// </summary>
    /// <remarks>This method may start the response, as a 200 with JSON.</remarks>
    public static async Task<bool> IsForgedAsync(HttpContext http)
    {
        HttpRequest request = http.Request;

        // A browser says "none" for what the user or an extension has sent.
        string? site = request.Headers[RequestOrigin.FetchSite];
        bool isFromPage = site is null ? request.Headers.Origin.Count > 0 : site != "none";
        if (!isFromPage || request.IsSameOrigin())
        {
            return false;
        }

        // A script of another origin can set a token or JSON's content type only after a preflight,
        // which a gateway may have answered.
        string? mode = request.Headers[FetchMode];
        bool hasToken = request.Headers.Authorization.Count > 0 && !HasAmbientLogin(request);
        bool passedPreflight = mode is null or "cors" && (hasToken || request.HasJsonContentType());
        bool isAmbient = HasAmbientCredentials(http);
        bool isFromScript = mode is "cors" || (mode is null && request.ContentType is null);
        if (passedPreflight || (isFromScript && !isAmbient))
        {
            return false;
        }

        if (http.RequestServices.GetService<ICorsService>() is not { } cors)
        {
            return true;
        }

        if (await FindPolicyAsync(http) is { } policy)
        {
            return !(cors.EvaluatePolicy(http, policy).IsOriginAllowed && (policy.SupportsCredentials || !isAmbient));
        }

        return !(isFromScript && await IsAllowedByMiddlewareAsync(http, isAmbient));
    }

    private static bool HasAmbientLogin(HttpRequest request) =>
        AmbientSchemes.Contains($"{request.Headers.Authorization}".Split(' ')[0], StringComparer.OrdinalIgnoreCase);

    private static bool HasAmbientCredentials(HttpContext http) =>
        http.Request.Headers.Cookie.Count > 0
        || HasAmbientLogin(http.Request)
        || http.Connection.ClientCertificate is not null
        || http.User.Identity is WindowsIdentity;

    /// <summary>The endpoint's policy, or else the app's default one.</summary>
    private static async Task<CorsPolicy?> FindPolicyAsync(HttpContext http)
    {
        ICorsPolicyProvider policies = http.RequestServices.GetRequiredService<ICorsPolicyProvider>();
        return http.GetEndpoint()?.Metadata.GetMetadata<ICorsMetadata>() switch
        {
            IDisableCorsAttribute => new CorsPolicy(),
            ICorsPolicyMetadata own => own.Policy,
            var other => await policies.GetPolicyAsync(http, (other as IEnableCorsAttribute)?.PolicyName),
        };
    }

    /// <summary>A policy given to <c>UseCors</c> shows only in the headers, once the response starts.</summary>
    private static async Task<bool> IsAllowedByMiddlewareAsync(HttpContext http, bool needsCredentials)
    {
        HttpResponse response = http.Response;
        response.ContentType = JsonReply.ContentType;
        await response.StartAsync(http.RequestAborted);
        return response.Headers.AccessControlAllowOrigin.Count > 0
            && (response.Headers.AccessControlAllowCredentials == "true" || !needsCredentials);
    }
}
