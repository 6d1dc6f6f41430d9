using System.Diagnostics.CodeAnalysis;
using System.Net.Http.Headers;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace Polling.Http;

/// <summary>
/// A reply's status is outside 2xx. The message has the server's own explanation, and no query string or header value.
/// </summary>
public sealed class HttpStatusException : HttpRequestException, ICallError, IDiagnosed
{
    private readonly JsonSerializerOptions? _jsonOptions;
    private readonly Diagnosis _diagnosis;

    internal HttpStatusException(RawReply reply)
        : this(reply, reply.Diagnose())
    {
    }

    private HttpStatusException(RawReply reply, Diagnosis diagnosis)
        : base(Describe(reply, diagnosis), null, reply.Status)
    {
        Headers = reply.Headers;
        Body = reply.LenientText;
        _jsonOptions = reply.Request.JsonOptions;
        _diagnosis = diagnosis with { Got = $"{(int)reply.Status}" };

        // After a redirect, the first request has had its effect whatever became of the next.
        if (reply.WasSentElsewhere)
        {
            _diagnosis = _diagnosis with { WasNotProcessed = false, MayHaveTakenEffect = true };
        }
    }

    /// <summary>The reply's headers.</summary>
    public HttpResponseHeaders Headers { get; }

    /// <summary>The first 64 KiB of the reply's body, as text.</summary>
    public string Body { get; }

    /// <summary>
    /// The wait that the reply asks for, if any. It may be the time until a spent rate limit is reset.
    /// </summary>
    public TimeSpan? RetryAfter => _diagnosis.RetryAfter;

    /// <summary>
    /// True for 408, 425, 429, a 403 that shows a rate limit, and the 5xx codes except permanent ones such as 501.
    /// False if the body says that the account has no credit left.
    /// </summary>
    public bool IsTransient => _diagnosis.IsTransient;

    /// <summary>
    /// True for 425, 429, a refusal for a limit or for credit, and 503 or 529 with <c>Retry-After</c>.
    /// </summary>
    public bool WasNotProcessed => _diagnosis.WasNotProcessed;

    Diagnosis IDiagnosed.Diagnosis => _diagnosis;

    /// <summary>Reads the body as a typed error, with the call's serializer options.</summary>
    /// <typeparam name="TError">The error's type.</typeparam>
    /// <param name="error">The error.</param>
    /// <returns>False if the body is not such JSON, as a proxy's error page is not.</returns>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public bool TryReadBody<TError>([NotNullWhen(true)] out TError? error) =>
        TryRead(() => JsonSerializer.Deserialize<TError>(Body, _jsonOptions ?? HttpCall.DefaultJsonOptions), out error);

    /// <summary>Reads the body as a typed error, in a trimmed or AOT app.</summary>
    /// <typeparam name="TError">The error's type.</typeparam>
    /// <param name="type">How to deserialize it.</param>
    /// <param name="error">The error.</param>
    /// <returns>False if the body is not such JSON, as a proxy's error page is not.</returns>
    public bool TryReadBody<TError>(JsonTypeInfo<TError> type, [NotNullWhen(true)] out TError? error) =>
        TryRead(() => JsonSerializer.Deserialize(Body, type), out error);

    private static bool TryRead<TError>(Func<TError?> read, [NotNullWhen(true)] out TError? error)
    {
        try
        {
            return (error = read()) is not null;
        }
        catch (JsonException)
        {
            error = default;
            return false;
        }
    }

    private static string Describe(RawReply reply, Diagnosis diagnosis)
    {
        JsonElement? body = reply.TryObject();
        JsonElement? error = body.Get("error") ?? body.Get("properties").Get("error");
        (string? code, string? message) = ServerError.In(reply, body, error);
        string said = message is null ? reply.Excerpt()
            : code is null ? message
            : $"{message} (code {reply.Clean(code)})";
        string advice =
            diagnosis.Denial == Denial.Credit ? " The account is out of credit, or at its spending limit." : "";
        return Wording.Sentence(said.Length == 0 ? reply.Summary : $"{reply.Summary}: {said}") + advice;
    }
}
