using System.Diagnostics.CodeAnalysis;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace Polling.Http;

/// <summary>
/// A Google long-running operation: one of AIP-151 or a job of Vertex AI, polled by its name,
/// or one of Compute or Cloud SQL, polled by its <c>selfLink</c>.
/// </summary>
/// <typeparam name="TResult">
/// The type of the operation's <c>response</c>. An operation that is done without a response gives the default.
/// Compute, Cloud SQL and Vertex AI's jobs have no response, and give the operation or the job itself.
/// </typeparam>
public sealed class GoogleOperationJob<TResult> : IPollingJob<OperationRequest, TResult>
{
    private readonly OperationClient<TResult> _client;

    /// <summary>Makes the job.</summary>
    /// <param name="http">The client, with its base address and credentials.</param>
    /// <param name="options">
    /// How to talk to the server. The lists of statuses and <see cref="HttpOperationOptions.ResultFrom"/> have no part
    /// in this protocol.
    /// </param>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public GoogleOperationJob(HttpClient http, HttpOperationOptions? options = null) =>
        _client = new(http, Readers.ByReflection<TResult>(), options ?? new());

    /// <summary>Makes the job, in a trimmed or AOT app.</summary>
    /// <param name="http">The client, with its base address and credentials.</param>
    /// <param name="result">How to deserialize the response.</param>
    /// <param name="options">
    /// How to talk to the server. The lists of statuses and <see cref="HttpOperationOptions.ResultFrom"/> have no part
    /// in this protocol.
    /// </param>
    public GoogleOperationJob(HttpClient http, JsonTypeInfo<TResult> result, HttpOperationOptions? options = null) =>
        _client = new(http, Readers.Plain<TResult>() ?? Readers.Json(result), options ?? new());

    /// <inheritdoc/>
    public async ValueTask<PollOutcome<TResult>> CreateAsync(
        PollContext<OperationRequest> context, CancellationToken cancellationToken) =>
        Read(await _client.CreateAsync(context, cancellationToken).ConfigureAwait(false), ticket: null);

    /// <inheritdoc/>
    public async ValueTask<PollOutcome<TResult>> PollAsync(
        PollContext<OperationRequest> context, CancellationToken cancellationToken)
    {
        var ticket = OperationTicket.Parse(context.Ticket);
        Uri url = UrlOf(ticket, context.Input);
        (Uri pollUrl, string? json) = GoogleRules.PollRequestOf(ticket.Url, url, _client.UrlOf(context.Input));
        RawReply reply = await _client.PollAsync(context, pollUrl, json, "the operation's URL", cancellationToken)
            .ConfigureAwait(false);
        return Read(reply, ticket);
    }

    /// <inheritdoc/>
    public ValueTask CancelAsync(PollContext<OperationRequest> context, CancellationToken cancellationToken)
    {
        var ticket = OperationTicket.Parse(context.Ticket);
        string method = LinkIn(ticket) is null ? ":cancel" : "/cancel";
        return _client.CancelAsync(
            context,
            UrlOf(ticket, context.Input),
            url => HttpCall.Post(new Uri(url.GetLeftPart(UriPartial.Path) + method)).WithText("{}", "application/json"),
            cancellationToken);
    }

    /// <summary>True for PUT and DELETE, and for a GET without <c>Prefer: respond-async</c>.</summary>
    /// <param name="context">The context of the create in doubt.</param>
    public bool IsCreateIdempotent(PollContext<OperationRequest> context) =>
        _client.CreateRequestOf(context.Input).IsRepeatable;

    private static Uri? LinkIn(OperationTicket ticket) =>
        Uri.TryCreate(ticket.Url, UriKind.Absolute, out Uri? link) && Origin.IsHttp(link) ? link : null;

    private Uri UrlOf(OperationTicket ticket, OperationRequest request)
    {
        // A selfLink names www.googleapis.com whichever host was called, and the path is the same on both.
        if (LinkIn(ticket) is { } link)
        {
            return (_client.OriginsOf(request) with { Rewrite = true }).Admit(link);
        }

        Uri? operationsUrl =
            _client.Options.OperationsUrl is { } given ? Target.Of(given).Resolve(_client.BaseAddress) : null;
        return GoogleRules.UrlOf(ticket.Url, operationsUrl, _client.UrlOf(request), _client.BaseAddress);
    }

    private PollOutcome<TResult> Read(RawReply reply, OperationTicket? ticket)
    {
        PollOutcome<JsonElement?> meaning = GoogleRules.Follow(reply, ticket, _client.Options.MaxNotFound);
        if (!meaning.HasValue)
        {
            return meaning.Status;
        }

        TResult result = meaning.Value is { } response
            ? _client.ReadResult(reply.WithJsonBody(Encoding.UTF8.GetBytes(response.GetRawText())))
            : default!;
        return meaning.Kind == PollOutcomeKind.Done ? Poll.Done(result) : meaning.Status.WithPartial(result);
    }
}
