using System.Text;
using System.Text.Json;

namespace Polling.Http;

/// <summary>The requests of an operation, and the reading of its result: what both protocols do in the same way.</summary>
internal sealed class OperationClient<TResult>
{
    private static readonly string[] CreateOnly = ["If-", "Content-", "Idempotency-", "Repeatability-", "X-Idempotency-"];

    private readonly HttpClient _http;
    private readonly Reader<TResult> _reader;
    private readonly string[] _allowedOrigins;
    private readonly bool _rewriteOrigins;
    private readonly string? _idempotencyHeader;
    private readonly Func<Uri, HttpCall<NoValue>>? _cancel;
    private readonly string[] _anonymousOrigins;
    private readonly HttpClient? _anonymousClient;
    private readonly bool _repeatGet;
    private readonly long _maxReplyBytes;
    private readonly JsonSerializerOptions? _jsonOptions;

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
        _anonymousClient = options.AnonymousClient;
        _rewriteOrigins = options.RewriteOrigins;
        _idempotencyHeader = options.IdempotencyHeader;
        _cancel = options.Cancel;
        _repeatGet = options.RepeatGet;
        _maxReplyBytes = ReplyBody.CheckLimit(options.MaxReplyBytes);
        _jsonOptions = options.JsonOptions;
    }

    public Uri? BaseAddress => _http.BaseAddress;

    private string? DefaultPrefer => RetryHint.ValueIn(_http.DefaultRequestHeaders, Prefer.Header);

    public CreateRequest CreateRequestOf(OperationRequest request)
    {
        Uri url = UrlOf(request);
        bool prefersAsync = Prefer.HasRespondAsync(request.Headers.GetValueOrDefault(Prefer.Header) ?? DefaultPrefer);

        // A GET that asks for a job starts one each time.
        bool isRepeatable = request.Method is "PUT" or "DELETE" || (request.Method == "GET" && (_repeatGet || !prefersAsync));
        return new(HttpMethod.Parse(request.Method), url, prefersAsync, isRepeatable);
    }

    public Uri UrlOf(OperationRequest request) =>
        Target.Of((request ?? throw new ArgumentNullException(nameof(request), "An operation's input is null.")).Url).Resolve(_http.BaseAddress);

    public OriginRules OriginsOf(OperationRequest request) =>
        new(UrlOf(request), _allowedOrigins, _rewriteOrigins) { Anonymous = _anonymousOrigins, AnonymousClient = _anonymousClient };

    /// <summary>Sends the create. A reply with any status is returned, since its body may have a verdict.</summary>
    public Task<RawReply> CreateAsync(PollContext<OperationRequest> context, CancellationToken cancellationToken)
    {
        CreateRequest create = CreateRequestOf(context.Input);
        Request request = Describe(context, new Request(create.Method, Target.Of(context.Input.Url))) with
        {
            Headers = [.. context.Input.Headers],
            ReturnsErrors = true,
            StartsWork = !create.IsRepeatable,
        };
        request = context.Input.JsonBody is { } json ? WithJson(request, json) : request;
        request = _idempotencyHeader is null ? request : request.WithHeader(_idempotencyHeader, IdempotencyKeyOf(context.JobId));
        return RequestSender.SendAsync(_http, request, cancellationToken);
    }

    private static Request WithJson(Request request, string json) =>
        request.WithBody("application/json; charset=utf-8", _ => Encoding.UTF8.GetBytes(json));

    /// <summary>An id that a user chose may have characters that a header cannot.</summary>
    private static string IdempotencyKeyOf(string id) =>
        id.AsSpan().ContainsAnyExceptInRange('&', '~') ? Uri.EscapeDataString(id) : id;

    /// <summary>Gets a URL that a reply named. A reply with any status is returned.</summary>
    public Task<RawReply> GetAsync(PollContext<OperationRequest> context, Uri url, string what, CancellationToken cancellationToken) =>
        FollowUpAsync(context, new Request(HttpMethod.Get, default) { ReturnsErrors = true }, url, what, cancellationToken);

    /// <summary>Polls with a POST. A reply with any status is returned.</summary>
    public Task<RawReply> PostAsync(
        PollContext<OperationRequest> context, Uri url, string json, string what, CancellationToken cancellationToken)
    {
        Request post = WithJson(new Request(HttpMethod.Post, default) { ReturnsErrors = true }, json);
        return FollowUpAsync(context, post, url, what, cancellationToken);
    }

    public ValueTask CancelAsync(
        PollContext<OperationRequest> context, Uri statusUrl, Func<Uri, HttpCall<NoValue>>? byDefault, CancellationToken cancellationToken)
    {
        return (_cancel ?? byDefault) is { } describe ? SendAsync() : NoCancel.Result;

        async ValueTask SendAsync()
        {
            if (describe(OriginsOf(context.Input).Admit(statusUrl))?.Request is { } cancel)
            {
                Uri url = cancel.Target.Resolve(_http.BaseAddress);
                await FollowUpAsync(context, cancel, url, "the operation's cancel URL", cancellationToken).ConfigureAwait(false);
            }
        }
    }

    public TResult ReadResult(RawReply reply)
    {
        if (!reply.IsSuccess || (reply.IsBlank && _reader.WantsJson) || reply.Bytes.Length == 0)
        {
            return default!;
        }

        // A login page must not pass for success merely because nobody parses it. A result that is text or bytes may well be some other page.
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

    private Request Describe(PollContext<OperationRequest> context, Request request) => request with
    {
        Redirects = OriginsOf(context.Input),
        MaxReplyBytes = _maxReplyBytes,
        JsonOptions = request.JsonOptions ?? _jsonOptions,
        TimeProvider = context.TimeProvider,
        WantsJson = true,
    };

    private Task<RawReply> FollowUpAsync(PollContext<OperationRequest> context, Request request, Uri named, string what, CancellationToken cancellationToken)
    {
        OriginRules origins = OriginsOf(context.Input);
        Uri url = origins.Admit(named);
        var target = Target.Named(url, what);

        // Only to the create's origin: an extra parameter can void a signed URL elsewhere.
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
        // A header that the request has, even an empty one, is the only way to keep the client's default off it.
        if (Prefer.HasRespondAsync(DefaultPrefer))
        {
            yield return new(Prefer.Header, Prefer.WithoutRespondAsync(DefaultPrefer!));
        }

        foreach ((string name, string given) in create.Headers)
        {
            string value = name.Equals(Prefer.Header, StringComparison.OrdinalIgnoreCase) ? Prefer.WithoutRespondAsync(given) : given;
            if (value.Length > 0 && !CreateOnly.Any(prefix => name.StartsWith(prefix, StringComparison.OrdinalIgnoreCase)))
            {
                yield return new(name, value);
            }
        }
    }
}
