using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.OutputCaching;

namespace Polling.Web;

/// <summary>Keeps an app's wider settings from opening our routes. The dashboard's package compiles this too.</summary>
internal static class EndpointGuards
{
    /// <summary>Turns off output caching, and keeps an outer <c>AllowAnonymous</c> from undoing a policy.</summary>
    public static TBuilder WithGuards<TBuilder>(this TBuilder routes)
        where TBuilder : IEndpointConventionBuilder
    {
        routes.Finally(endpoint =>
        {
            // An output cache ignores Cache-Control, and obeys the last of these attributes.
            endpoint.Metadata.Add(new OutputCacheAttribute { NoStore = true });
            RemoveOverruledAllowAnonymous(endpoint.Metadata);
        });
        return routes;
    }

    public static void ForbidCaching(this HttpContext http)
    {
        http.Response.Headers.CacheControl = "no-store";

        // An output cache that comes before routing has not seen the endpoint's attribute.
        if (http.Features.Get<IOutputCacheFeature>() is { } outputCache)
        {
            outputCache.Context.AllowCacheStorage = false;
        }
    }

    /// <summary>
    /// The framework lets <c>AllowAnonymous</c> win wherever it stands. Here, a later policy overrules it.
    /// </summary>
    private static void RemoveOverruledAllowAnonymous(IList<object> metadata)
    {
        bool isOverruled = false;
        for (int i = metadata.Count - 1; i >= 0; i--)
        {
            isOverruled |= metadata[i] is IAuthorizeData or AuthorizationPolicy or IAuthorizationRequirementData;
            if (isOverruled && metadata[i] is IAllowAnonymous)
            {
                metadata.RemoveAt(i);
            }
        }
    }
}
