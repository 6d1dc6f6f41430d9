using System.Net;
using System.Net.Http.Headers;

namespace Polling.Http;

/// <summary>A reply that has been read.</summary>
/// <typeparam name="TReply">What its body was read as.</typeparam>
public sealed class HttpReply<TReply>
{
    internal HttpReply(RawReply reply, Reader<TReply> reader)
    {
        StatusCode = reply.Status;
        Headers = reply.Headers;
        ContentHeaders = reply.ContentHeaders;
        RetryAfter = reply.RetryAfter;
        Url = reply.Url;
        bool mayBeEmpty =
            StatusCode is HttpStatusCode.Accepted or HttpStatusCode.NoContent or HttpStatusCode.ResetContent;
        HasValue = reply.IsSuccess && (reply.Bytes.Length > 0 || !mayBeEmpty);
        Value = HasValue ? reader.Read(reply) : default!;
    }

    /// <summary>The body, or the type's default if <see cref="HasValue"/> is false.</summary>
    public TReply Value { get; }

    /// <summary>
    /// False for a 202, 204 or 205 with no body, and for an accepted status outside 2xx. Those are not parsed.
    /// </summary>
    public bool HasValue { get; }

    /// <summary>The status.</summary>
    public HttpStatusCode StatusCode { get; }

    /// <summary>The reply's headers.</summary>
    public HttpResponseHeaders Headers { get; }

    /// <summary>The body's headers, such as <c>Content-Type</c>.</summary>
    public HttpContentHeaders ContentHeaders { get; }

    /// <summary>
    /// The wait that the reply asks for in <c>Retry-After</c> or <c>retry-after-ms</c>; null if it has no usable one.
    /// </summary>
    /// <remarks>
    /// For an accepted error, such as a 429, it is what <see cref="HttpStatusException.RetryAfter"/> would be.
    /// </remarks>
    public TimeSpan? RetryAfter { get; }

    /// <summary>The URL that answered, after any redirect.</summary>
    public Uri Url { get; }
}
