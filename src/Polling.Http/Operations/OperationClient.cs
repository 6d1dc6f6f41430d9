using System.Text;

namespace Polling.Http;

/// <summary>Sends an operation's requests and reads its result, which both protocols do in the same way.</summary>
internal sealed class OperationClient<TResult>
{
    private static readonly string[] CreateOnlyPrefixes =
        ["If-", "Content-", "Idempotency-", "Repeatability-", "X-Idempotency-"];

    private readonly HttpClient _http;
    private readonly Reader<TResult> _reader;
    private readonly string[] _allowedOrigins;
    private readonly string[] _anonymousOrigins;

    public OperationClient(HttpClient http, Reader<TResult> reader, HttpOperationOptions options)
    {
        ArgumentNullException.ThrowIfNull(http);
        ArgumentOutOfRangeException.ThrowIfNegative(options.MaxNotFound);
        if (options.IdempotencyHeader is not null)
        {
            Request.CheckHeader(options.IdempotencyHeader, "");
        }

        _http = http;
        _reader = reader;
        _allowedOrigins = [.. options.AllowedOrigins.Select(Origin.Check)];
        _anonymousOrigins = [.. options.AnonymousOrigins.Select(Origin.Check)];
        ReplyBody.CheckLimit(options.MaxReplyBytes);
        Options = options.ShallowCopy();
    }

    /// <summary>
    /// The options as they were when the job was made. Do not read the lists, which can still change.
    /// </summary>
    public HttpOperationOptions Options { get; }

    public Uri? BaseAddress => _http.BaseAddress;

    private string? DefaultPrefer => RetryHint.ValueIn(_http.DefaultRequestHeaders, Prefer.Header);

    public CreateRequest CreateRequestOf(OperationRequest request)
    {
        Uri url = UrlOf(request);
        bool prefersAsync = Prefer.HasRespondAsync(request.Headers.GetValueOrDefault(Prefer.Header) ?? DefaultPrefer);

        // A GET that prefers an asynchronous answer starts new work each time.
        bool isRepeatable = request.Method is "PUT" or "DELETE"
            || (request.Method == "GET" && (Options.RepeatGet || !prefersAsync));
        return new(HttpMethod.Parse(request.Method), url, prefersAsync, isRepeatable);
    }

    public Uri UrlOf(OperationRequest request) => request is null
        ? throw new ArgumentNullException(nameof(request), "An operation's input is null.")
        : Target.Of(request.Url).Resolve(BaseAddress);

    public OriginRules OriginsOf(OperationRequest request) =>
        new(UrlOf(request), _allowedOrigins, Options.RewriteOrigins)
        {
            Anonymous = _anonymousOrigins,
            AnonymousClient = Options.AnonymousClient,
        };

    /// <summary>
    /// Sends the create. A reply with any status is returned, since its body may say how the work ended.
    /// </summary>
    public Task<RawReply> CreateAsync(PollContext<OperationRequest> context, CancellationToken cancellationToken)
    {
        CreateRequest create = CreateRequestOf(context.Input);
        Request request = Describe(context, NewRequest(create.Method, context.Input.JsonBody)) with
        {
            Target = Target.Of(context.Input.Url),
            Headers = [.. context.Input.Headers],
            StartsWork = !create.IsRepeatable,
        };
        if (Options.IdempotencyHeader is { } header)
        {
            request = request.WithHeader(header, IdempotencyKeyOf(context.JobId));
        }

        return RequestSender.SendAsync(_http, request, cancellationToken);
    }

    /// <summary>Sends a GET, or a POST if there is a body. A reply with any status is returned.</summary>
    public Task<RawReply> PollAsync(
        PollContext<OperationRequest> context, Uri url, string? json, string what, CancellationToken cancellationToken)
    {
        Request request = NewRequest(json is null ? HttpMethod.Get : HttpMethod.Post, json);
        return FollowUpAsync(context, request, url, what, cancellationToken);
    }

    public ValueTask CancelAsync(
        PollContext<OperationRequest> context,
        Uri statusUrl,
        Func<Uri, HttpCall<NoValue>>? byDefault,
        CancellationToken cancellationToken)
    {
        return (Options.Cancel ?? byDefault) is { } describe ? SendAsync() : NoCancel.Result;

        async ValueTask SendAsync()
        {
            if (describe(OriginsOf(context.Input).Admit(statusUrl))?.Request is { } cancel)
            {
                Uri url = cancel.Target.Resolve(BaseAddress);
                await FollowUpAsync(context, cancel, url, "the operation's cancel URL", cancellationToken)
                    .ConfigureAwait(false);
            }
        }
    }

    public TResult ReadResult(RawReply reply)
    {
        if (!reply.IsSuccess || (reply.IsBlank && _reader.WantsJson) || reply.Bytes.Length == 0)
        {
            return default!;
        }

        // A login page must not pass for success merely because nobody parses it. A result that is text or bytes may
        // well be a web page, so there only a page that asks for a password is refused.
        if (typeof(TResult) == typeof(NoValue) && reply.IsHtml)
        {
            throw reply.Unreadable($"its body is a web page. It starts: {reply.Excerpt()}");
        }

        if (!_reader.WantsJson && reply.IsLoginPage)
        {
            throw reply.Unreadable($"its body is a page that asks for a password. It starts: {reply.Excerpt()}");
        }

        // A string that is sent as JSON has quotes and escapes.
        return typeof(TResult) == typeof(string) && reply.IsJson && reply.Text().TrimStart().StartsWith('"')
            ? (TResult)(object)Readers.QuotedString(reply)
            : _reader.Read(reply);
    }

    /// <summary>A request that has no target yet, and whose reply is returned whatever its status.</summary>
    private static Request NewRequest(HttpMethod method, string? json)
    {
        var request = new Request(method, default) { ReturnsErrors = true };
        return json is null ? request : WithJson(request, json);
    }

    // This is a method of its own so that a request with no body allocates no closure.
    private static Request WithJson(Request request, string json) =>
        request.WithBody("application/json; charset=utf-8", _ => Encoding.UTF8.GetBytes(json));

    /// <summary>An id that a user chose may have characters that a header cannot.</summary>
    private static string IdempotencyKeyOf(string id) =>
        id.AsSpan().ContainsAnyExceptInRange('&', '~') ? Uri.EscapeDataString(id) : id;

    private Request Describe(PollContext<OperationRequest> context, Request request) => request with
    {
        Redirects = OriginsOf(context.Input),
        MaxReplyBytes = Options.MaxReplyBytes,
        JsonOptions = request.JsonOptions ?? Options.JsonOptions,
        TimeProvider = context.TimeProvider,
        WantsJson = true,
    };

    private Task<RawReply> FollowUpAsync(
        PollContext<OperationRequest> context,
        Request request,
        Uri named,
        string what,
        CancellationToken cancellationToken)
    {
        OriginRules origins = OriginsOf(context.Input);
        Uri url = origins.Admit(named);
        var target = Target.Named(url, what);

        // Add the version only at the create's origin. Elsewhere an extra parameter can void a signed URL.
        if (origins.IsTrusted(url) && ApiVersion(url) is null && ApiVersion(origins.Trusted) is { } version)
        {
            target = target.WithQuery("api-version", version);
        }

        Request followUp = Describe(context, request) with { Target = target, Headers = [] };
        foreach ((string name, string value) in FollowUpHeaders(context.Input).Concat(request.Headers))
        {
            followUp = followUp.WithHeader(name, value);
        }

        return RequestSender.SendAsync(_http, followUp, cancellationToken);

        static string? ApiVersion(Uri url) => System.Web.HttpUtility.ParseQueryString(url.Query)["api-version"];
    }

    private IEnumerable<KeyValuePair<string, string>> FollowUpHeaders(OperationRequest create)
    {
        // The only way to keep the client's default header off a request is to set that header, even to nothing.
        if (Prefer.HasRespondAsync(DefaultPrefer))
        {
            yield return new(Prefer.Header, Prefer.WithoutRespondAsync(DefaultPrefer!));
        }

        foreach ((string name, string given) in create.Headers)
        {
            string value = name.Equals(Prefer.Header, StringComparison.OrdinalIgnoreCase)
                ? Prefer.WithoutRespondAsync(given)
                : given;
            if (value.Length > 0
                && !CreateOnlyPrefixes.Any(prefix => name.StartsWith(prefix, StringComparison.OrdinalIgnoreCase)))
            {
                yield return new(name, value);
            }
        }
    }
}
