using System.Collections.Concurrent;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authentication.Cookies;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace Polling.AspNetCore;

/// <summary>Tells a request with credentials that are not accepted from one with none. Both leave the user anonymous.</summary>
internal sealed class RejectedCredentials
{
    private readonly ConcurrentDictionary<string, string?> _failuresWithoutCredentials = new();

    /// <summary>The authentication scheme that has rejected the request's credentials, if any has.</summary>
    public async Task<string?> FindSchemeAsync(HttpContext http)
    {
        if (http.RequestServices.GetService<IAuthenticationSchemeProvider>() is not { } schemes)
        {
            return null;
        }

        string? rejecting = await FindAmongAsync(http, await SchemesOfRouteAsync(http, schemes));
        if (rejecting is not null || http.Request.Headers.Authorization.Count == 0)
        {
            return rejecting;
        }

        // A caller sends this header on purpose, while a browser also sends the stale cookies of other parts of the app.
        IEnumerable<AuthenticationScheme> others = (await schemes.GetAllSchemesAsync())
            .Except(await schemes.GetRequestHandlerSchemesAsync())
            .Where(scheme => !scheme.HandlerType.IsAssignableTo(typeof(CookieAuthenticationHandler)));
        return await FindAmongAsync(http, others.Select(scheme => scheme.Name));
    }

    private static async Task<IEnumerable<string>> SchemesOfRouteAsync(HttpContext http, IAuthenticationSchemeProvider schemes)
    {
        if (http.RequestServices.GetService<IAuthorizationPolicyProvider>() is { } policies
            && await RoutePolicy.CombineAsync(policies, http.GetEndpoint()!.Metadata)
                is { AuthenticationSchemes: { Count: > 0 } named })
        {
            return named;
        }

        return await schemes.GetDefaultAuthenticateSchemeAsync() is { } usual ? [usual.Name] : [];
    }

    /// <summary>One issuer's scheme rejects the good tokens of another, so a rejection counts only if none accepts.</summary>
    private async Task<string?> FindAmongAsync(HttpContext http, IEnumerable<string> schemes)
    {
        string? rejecting = null;
        foreach (string scheme in schemes)
        {
            AuthenticateResult result = await http.AuthenticateAsync(scheme);
            if (result.Succeeded)
            {
                return null;
            }

            if (result.Failure is { } failure && failure.Message != await FailureWithoutCredentialsAsync(http, scheme))
            {
                rejecting ??= scheme;
            }
        }

        return rejecting;
    }

    /// <summary>Many handwritten handlers fail for a missing header too. So each is asked once about an empty request.</summary>
    private async Task<string?> FailureWithoutCredentialsAsync(HttpContext http, string scheme)
    {
        if (_failuresWithoutCredentials.TryGetValue(scheme, out string? message))
        {
            return message;
        }

        await using AsyncServiceScope scope = http.RequestServices.CreateAsyncScope();
        try
        {
            var empty = new DefaultHttpContext { RequestServices = scope.ServiceProvider };
            return _failuresWithoutCredentials[scheme] = (await empty.AuthenticateAsync(scheme)).Failure?.Message;
        }
        catch (Exception)
        {
            // It needs a real request, so its failure is taken at its word.
            return null;
        }
    }
}
