using System.Net;

namespace Polling.Http;

/// <summary>
/// A primary handler that follows a redirect only within the request's origin, or to an allowed one.
/// The framework's handler follows one anywhere, and takes headers such as <c>X-Api-Key</c> along.
/// </summary>
public sealed class RedirectGuard : DelegatingHandler
{
    private readonly string[] _allowed;

    /// <summary>Makes a guard over a handler that decompresses replies.</summary>
    /// <param name="allowedOrigins">
    /// Other origins that a redirect may lead to. They get the request's headers, but not <c>Authorization</c> or
    /// <c>Cookie</c>.
    /// </param>
    public RedirectGuard(params IEnumerable<Uri> allowedOrigins)
        : this(new SocketsHttpHandler { AutomaticDecompression = DecompressionMethods.All }, allowedOrigins)
    {
    }

    /// <summary>Makes a guard over your own handler, whose own following of redirects it turns off.</summary>
    /// <param name="inner">The handler, not yet used.</param>
    /// <param name="allowedOrigins">
    /// Other origins that a redirect may lead to. They get the request's headers, but not <c>Authorization</c> or
    /// <c>Cookie</c>.
    /// </param>
    public RedirectGuard(SocketsHttpHandler inner, params IEnumerable<Uri> allowedOrigins)
        : base(DecompressionHandler.Around(inner ?? throw new ArgumentNullException(nameof(inner))))
    {
        ArgumentNullException.ThrowIfNull(allowedOrigins);
        inner.AllowAutoRedirect = false;
        _allowed = [.. allowedOrigins.Select(Origin.Check)];
    }

    /// <inheritdoc/>
    protected override Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(request);
        var rules = new OriginRules(request.RequestUri!, _allowed, Rewrite: false);
        return new RedirectChain(request.Method, request.RequestUri!)
            .FollowAsync(rules, Redirect, message => base.SendAsync(message, cancellationToken));

        // The message is reused, as in the framework's handler, so that its sender can see where it ended.
        HttpRequestMessage Redirect(HttpMethod method, Uri url)
        {
            if (!rules.IsTrusted(url))
            {
                request.Headers.Remove("Authorization");
                request.Headers.Remove("Cookie");
            }

            request.Content =
                method == request.Method ? request.Content ?? Request.ContentAgainstResending(method) : null;
            request.Method = method;
            request.RequestUri = url;
            return request;
        }
    }
}
