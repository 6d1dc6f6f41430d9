using System.Security.Claims;

namespace Polling.AspNetCore;

/// <summary>Who vouches for a user's id. An id is unique only within its issuer.</summary>
internal sealed class Issuer
{
    private readonly Func<string, string> _normalize;

    public Issuer(Claim userId, Func<string, string>? normalize)
    {
        _normalize = normalize ?? (name => name);
        Name = Hashes.FitInTag(NameOf(userId));
        Normalized = _normalize(Name);
    }

    /// <summary>
    /// The name that a run's tag holds. It is not normalized, so that the app can change its normalization later.
    /// </summary>
    public string Name { get; }

    public string Normalized { get; }

    public bool IsSameAs(string name) => name == Name || _normalize(name) == Normalized;

    // Claims that the app makes itself all have the default issuer, though each scheme may have its own users.
    private static string NameOf(Claim userId) => userId.Issuer != ClaimsIdentity.DefaultIssuer
        ? userId.Issuer
        : userId.Subject?.FindFirst("iss")?.Value ?? userId.Subject?.AuthenticationType ?? userId.Issuer;
}
