using System.Security.Claims;
using Microsoft.AspNetCore.Http;

namespace Polling.AspNetCore;

/// <summary>Works out a request's <see cref="Caller"/>.</summary>
internal sealed class CallerReader<TInput>(JobEndpointOptions<TInput> options, JobMapping mapping, ErrorReporter errors)
{
    private readonly RejectedCredentials _rejected = new();

    /// <exception cref="ProblemException">The caller cannot be told from others.</exception>
    public async Task<Caller> ReadAsync(HttpContext http)
    {
        ClaimsIdentity[] signedIn = [.. http.User.Identities.Where(identity => identity.IsAuthenticated)];
        string? owner = options.Owner?.Invoke(http);
        Issuer? issuer = null;
        if (options.Owner is null && signedIn.Length > 0)
        {
            Claim userId = Find(signedIn, ClaimTypes.NameIdentifier)
                ?? Find(signedIn, "sub")
                ?? throw errors.NoOwner();
            owner = userId.Value;
            issuer = new(userId, options.NormalizeIssuer);
        }

        // Somebody who means to be signed in must not get a run that all anonymous callers share.
        if (string.IsNullOrEmpty(owner)
            && signedIn.Length == 0
            && await _rejected.FindSchemeAsync(http) is { } scheme)
        {
            throw new ProblemException(new Challenge(scheme));
        }

        return new(owner, options.Tenant?.Invoke(http), issuer, await mapping.ScopeOfAsync(http));
    }

    private static Claim? Find(ClaimsIdentity[] identities, string type) =>
        identities.Select(identity => identity.FindFirst(type))
            .FirstOrDefault(claim => !string.IsNullOrEmpty(claim?.Value));
}
