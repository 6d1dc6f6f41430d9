using System.Collections.Concurrent;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authentication.Cookies;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace Polling.AspNetCore;

/// <summary>
/// Tells a request whose credentials were rejected from a request with none. Both leave the user anonymous.
/// </summary>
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

        // A caller sends the Authorization header on purpose, so ask the other schemes too. Leave out cookie schemes,
        // since a browser also sends the stale cookies of other parts of the app.
        IEnumerable<AuthenticationScheme> others = (await schemes.GetAllSchemesAsync())
            .Except(await schemes.GetRequestHandlerSchemesAsync())
            .Where(scheme => !scheme.HandlerType.IsAssignableTo(typeof(CookieAuthenticationHandler)));
        return await FindAmongAsync(http, others.Select(scheme => scheme.Name));
    }

    private static async Task<IEnumerable<string>> SchemesOfRouteAsync(
        HttpContext http, IAuthenticationSchemeProvider schemes)
    {
        if (http.RequestServices.GetService<IAuthorizationPolicyProvider>() is { } policies
            && await RoutePolicy.CombineAsync(policies, http.GetEndpoint()!.Metadata)
                is { AuthenticationSchemes: { Count: > 0 } named })
        {
            return named;
        }

        return await schemes.GetDefaultAuthenticateSchemeAsync() is { } usual ? [usual.Name] : [];
    }

    /// <summary>
    /// Finds a scheme that rejects the request. One issuer's scheme rejects the good tokens of another issuer, so a
    /// rejection counts only if no scheme accepts.
    /// </summary>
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

    /// <summary>
    /// The failure that a scheme reports for a request with no credentials. Many handwritten handlers fail for a
    /// missing header too, so each scheme is asked once about an empty request.
    /// </summary>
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
            // The handler needs a real request. So every failure that it reports counts as a rejection.
            return null;
        }
    }
}
