using System.Diagnostics.CodeAnalysis;
using System.Net;
using System.Net.Http.Headers;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace Polling.Http;

/// <summary>
/// An immutable description of an HTTP call and of how its reply is read. Each method returns a new one.
/// </summary>
/// <typeparam name="TReply">What the reply is read as.</typeparam>
public sealed class HttpCall<TReply>
{
    private const string Json = "application/json; charset=utf-8";

    internal HttpCall(Request request, Reader<TReply> reader)
    {
        Request = request.WantsJson == reader.WantsJson ? request : request with { WantsJson = reader.WantsJson };
        Reader = reader;
    }

    internal Request Request { get; }

    internal Reader<TReply> Reader { get; }

    /// <summary>Adds a query parameter, escaped.</summary>
    /// <param name="name">Its name, which may be added more than once.</param>
    /// <param name="value">Its value. With null, nothing is added.</param>
    public HttpCall<TReply> WithQuery(string name, string? value)
    {
        ArgumentException.ThrowIfNullOrEmpty(name);
        return value is null ? this : With(Request with { Target = Request.Target.WithQuery(name, value) });
    }

    /// <summary>Sets a header.</summary>
    /// <param name="name">Its name.</param>
    /// <param name="value">Its value, in printable ASCII.</param>
    /// <exception cref="ArgumentException">
    /// The name or the value could change the request, as a line break would.
    /// </exception>
    public HttpCall<TReply> WithHeader(string name, string value) => With(Request.WithHeader(name, value));

    /// <summary>Sets a JSON body, which is serialized when the call is sent.</summary>
    /// <typeparam name="TBody">The body's type.</typeparam>
    /// <param name="value">The body.</param>
    /// <exception cref="InvalidOperationException">The call is a GET.</exception>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public HttpCall<TReply> WithJson<TBody>(TBody value) => With(Request.WithBody(
        Json, options => JsonSerializer.SerializeToUtf8Bytes(value, options ?? JsonSerializerOptions.Web)));

    /// <summary>Sets a JSON body, in a trimmed or AOT app.</summary>
    /// <typeparam name="TBody">The body's type.</typeparam>
    /// <param name="value">The body.</param>
    /// <param name="type">How to serialize it.</param>
    /// <exception cref="InvalidOperationException">The call is a GET.</exception>
    public HttpCall<TReply> WithJson<TBody>(TBody value, JsonTypeInfo<TBody> type)
    {
        ArgumentNullException.ThrowIfNull(type);
        return With(Request.WithBody(Json, _ => JsonSerializer.SerializeToUtf8Bytes(value, type)));
    }

    /// <summary>Sets a form-encoded body.</summary>
    /// <param name="fields">The names and values, which are escaped.</param>
    /// <exception cref="InvalidOperationException">The call is a GET.</exception>
    public HttpCall<TReply> WithForm(params IEnumerable<(string Name, string Value)> fields)
    {
        ArgumentNullException.ThrowIfNull(fields);
        var pairs = fields.Select(field => $"{Uri.EscapeDataString(field.Name)}={Uri.EscapeDataString(field.Value)}");
        return WithText(string.Join('&', pairs), "application/x-www-form-urlencoded");
    }

    /// <summary>Sets a body of text, sent as UTF-8.</summary>
    /// <param name="text">The body.</param>
    /// <param name="contentType">Its content type.</param>
    /// <exception cref="InvalidOperationException">The call is a GET.</exception>
    public HttpCall<TReply> WithText(string text, string contentType = "text/plain; charset=utf-8")
    {
        ArgumentNullException.ThrowIfNull(text);
        return MediaTypeHeaderValue.TryParse(contentType, out _)
            ? With(Request.WithBody(contentType, _ => Encoding.UTF8.GetBytes(text)))
            : throw new ArgumentException("The content type is not of the form type/subtype.", nameof(contentType));
    }

    /// <summary>
    /// Replaces <see cref="HttpCall.DefaultJsonOptions"/>, for the body and the reply, where those have no
    /// <see cref="JsonTypeInfo"/>.
    /// </summary>
    /// <param name="options">The serializer options.</param>
    public HttpCall<TReply> WithJsonOptions(JsonSerializerOptions options) =>
        With(Request with { JsonOptions = options ?? throw new ArgumentNullException(nameof(options)) });

    /// <summary>
    /// Limits the whole exchange, the reply's body included. The default is the client's
    /// <see cref="HttpClient.Timeout"/>.
    /// </summary>
    /// <param name="timeout">The limit, up to 24 days, or <see cref="Timeout.InfiniteTimeSpan"/>.</param>
    public HttpCall<TReply> WithTimeout(TimeSpan timeout) =>
        timeout == Timeout.InfiniteTimeSpan || timeout is { Ticks: > 0, TotalDays: <= 24 }
            ? With(Request with { Timeout = timeout })
            : throw new ArgumentOutOfRangeException(
                nameof(timeout), timeout, "A timeout must be positive and at most 24 days, or infinite.");

    /// <summary>
    /// Sets the clock for <see cref="WithTimeout"/>, and for a <c>Retry-After</c> date in a reply that has no
    /// <c>Date</c>.
    /// </summary>
    /// <param name="timeProvider">The clock.</param>
    public HttpCall<TReply> WithTimeProvider(TimeProvider timeProvider) =>
        With(Request with { TimeProvider = timeProvider ?? throw new ArgumentNullException(nameof(timeProvider)) });

    /// <summary>Limits the reply's body, after decompression. The default is 64 MiB.</summary>
    /// <param name="bytes">The limit, up to 1 GiB.</param>
    public HttpCall<TReply> WithMaxReplyBytes(long bytes) =>
        With(Request with { MaxReplyBytes = ReplyBody.CheckLimit(bytes) });

    /// <summary>Makes a status outside 2xx, such as 304, give a reply with no value instead of an exception.</summary>
    /// <param name="status">The status.</param>
    public HttpCall<TReply> WithAcceptedStatus(HttpStatusCode status) =>
        With(Request with { AcceptedStatuses = Request.AcceptedStatuses.Add(status) });

    /// <summary>
    /// Lets next-page links lead to another origin, which then gets this call's headers and the client's credentials.
    /// </summary>
    /// <param name="origin">A scheme, host and port.</param>
    public HttpCall<TReply> WithAllowedOrigin(Uri origin) =>
        With(Request with { AllowedOrigins = Request.AllowedOrigins.Add(Origin.Check(origin)) });

    /// <summary>
    /// Lets next-page links lead to another origin, which gets neither this call's headers nor anything of the
    /// client's.
    /// </summary>
    /// <param name="origin">A scheme, host and port.</param>
    public HttpCall<TReply> WithAnonymousOrigin(Uri origin) =>
        With(Request with { AnonymousOrigins = Request.AnonymousOrigins.Add(Origin.Check(origin)) });

    /// <summary>Reads the reply as JSON, in a trimmed or AOT app.</summary>
    /// <typeparam name="T">The reply's type.</typeparam>
    /// <param name="type">How to deserialize it.</param>
    public HttpCall<T> ReadJson<T>(JsonTypeInfo<T> type) => new(Request, Readers.Json(type));

    /// <summary>Reads the reply as text, in its own encoding.</summary>
    public HttpCall<string> ReadText() => new(Request, Readers.Text);

    /// <summary>Reads the reply as bytes.</summary>
    public HttpCall<byte[]> ReadBytes() => new(Request, Readers.Bytes);

    /// <summary>The method and path. It leaves out the query and interpolated values, which can be secrets.</summary>
    public override string ToString() => Request.Label;

    private HttpCall<TReply> With(Request request) => new(request, Reader);
}
