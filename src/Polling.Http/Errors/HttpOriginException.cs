namespace Polling.Http;

/// <summary>
/// A reply pointed to another scheme, host or port. Nothing was sent there, since the client's credentials would have
/// gone along.
/// </summary>
public sealed class HttpOriginException : HttpRequestException, ICallError, ICallEffect
{
    internal HttpOriginException(string trustedOrigin, string refusedOrigin)
        : base($"A reply from {trustedOrigin} points to {refusedOrigin}, which is not an allowed origin, "
            + "so nothing was sent there. If you trust it, add it to the allowed origins, or to the anonymous ones "
            + "to send no credentials; for an operation behind a proxy, set RewriteOrigins.")
    {
        TrustedOrigin = trustedOrigin;
        RefusedOrigin = refusedOrigin;
    }

    /// <summary>The origin of the request that the user made.</summary>
    public string TrustedOrigin { get; }

    /// <summary>The origin that the reply named.</summary>
    public string RefusedOrigin { get; }

    /// <summary>Always false.</summary>
    public bool IsTransient => false;

    // The reply may have pointed to the work that a create had started.
    bool ICallEffect.MayHaveTakenEffect => true;
}
