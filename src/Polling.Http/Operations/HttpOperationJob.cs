using System.Diagnostics.CodeAnalysis;
using System.Text.Json.Serialization.Metadata;

namespace Polling.Http;

/// <summary>
/// A long-running operation under the header conventions: 202 with <c>Location</c>, <c>Operation-Location</c>,
/// <c>Azure-AsyncOperation</c>, <c>provisioningState</c>, and a redirect to the result.
/// </summary>
/// <remarks>
/// A client that follows redirects itself does so before this job can check the origin. Give the job a client that
/// does not follow them, or that has a <see cref="RedirectGuard"/>.
/// </remarks>
/// <typeparam name="TResult">
/// A JSON type, a string, an array of bytes, or <see cref="NoValue"/>. An operation that ends with no body gives its
/// default.
/// </typeparam>
public sealed class HttpOperationJob<TResult> : IPollingJob<OperationRequest, TResult>
{
    private readonly OperationClient<TResult> _client;
    private readonly Dialect _dialect;

    /// <summary>Makes the job.</summary>
    /// <param name="http">The client, with its base address and credentials.</param>
    /// <param name="options">How to talk to the server.</param>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public HttpOperationJob(HttpClient http, HttpOperationOptions? options = null)
        : this(http, Readers.ByReflection<TResult>(), options ?? new())
    {
    }

    /// <summary>Makes the job, in a trimmed or AOT app.</summary>
    /// <param name="http">The client, with its base address and credentials.</param>
    /// <param name="result">How to deserialize the result.</param>
    /// <param name="options">How to talk to the server.</param>
    public HttpOperationJob(HttpClient http, JsonTypeInfo<TResult> result, HttpOperationOptions? options = null)
        : this(http, Readers.Plain<TResult>() ?? Readers.Json(result), options ?? new())
    {
    }

    private HttpOperationJob(HttpClient http, Reader<TResult> reader, HttpOperationOptions options)
    {
        _client = new(http, reader, options);
        _dialect = new(options);
    }

    /// <inheritdoc/>
    public async ValueTask<PollOutcome<TResult>> CreateAsync(
        PollContext<OperationRequest> context, CancellationToken cancellationToken)
    {
        CreateRequest create = _client.CreateRequestOf(context.Input);
        RawReply reply = await _client.CreateAsync(context, cancellationToken).ConfigureAwait(false);
        PollOutcome<RawReply> meaning = new CreateRules(create, _dialect, reply).Follow(context.IsCreateInDoubt);

        // Leave the refusal of an origin to an immediate poll. The failure then has a ticket, with which the user can
        // attach after allowing the origin.
        return meaning.Ticket is { } ticket
            && _client.OriginsOf(context.Input).TryAdmit(new Uri(OperationTicket.Parse(ticket).Url)) is null
                ? Poll.Continue(ticket)
                : Read(meaning);
    }

    /// <inheritdoc/>
    public async ValueTask<PollOutcome<TResult>> PollAsync(
        PollContext<OperationRequest> context, CancellationToken cancellationToken)
    {
        var ticket = OperationTicket.Parse(context.Ticket);
        CreateRequest create = _client.CreateRequestOf(context.Input);
        string what = ticket.Kind is UrlKind.Result or UrlKind.Created
            ? "the operation's result URL"
            : "the operation's status URL";
        RawReply reply = await _client
            .PollAsync(context, ticket.UrlFrom(create.Url), json: null, what, cancellationToken)
            .ConfigureAwait(false);
        try
        {
            return Read(new PollRules(create, _dialect, ticket, reply).Follow());
        }
        catch (HttpStatusException) when (create.Deletes && ticket.Seen && reply.IsGone)
        {
            // The status has vanished, which says nothing about the work. Ask the resource whether it was deleted.
            RawReply resource = await _client
                .PollAsync(context, create.Url, json: null, "the deleted resource", cancellationToken)
                .ConfigureAwait(false);
            if (resource.IsGone)
            {
                return Poll.Done<TResult>(default!);
            }

            throw;
        }
    }

    /// <inheritdoc/>
    public ValueTask CancelAsync(PollContext<OperationRequest> context, CancellationToken cancellationToken)
    {
        var ticket = OperationTicket.Parse(context.Ticket);
        CreateRequest create = _client.CreateRequestOf(context.Input);
        Uri url = ticket.UrlFrom(create.Url);

        // A cancel such as DELETE must not be aimed at a resource. Only after a POST can the resource be at a URL other
        // than the create's.
        bool isResource = ticket.Kind is not (UrlKind.Status or UrlKind.Location)
            || url.AbsolutePath == create.Url.AbsolutePath
            || (ticket.ShowsResource && create.Method == HttpMethod.Post);
        return isResource ? NoCancel.Result : _client.CancelAsync(context, url, byDefault: null, cancellationToken);
    }

    /// <summary>True for PUT and DELETE, and for a GET without <c>Prefer: respond-async</c>.</summary>
    /// <param name="context">The context of the create in doubt.</param>
    public bool IsCreateIdempotent(PollContext<OperationRequest> context) =>
        _client.CreateRequestOf(context.Input).IsRepeatable;

    private PollOutcome<TResult> Read(in PollOutcome<RawReply> meaning) =>
        meaning.HasValue ? Poll.Done(_client.ReadResult(meaning.Value!)) : meaning.Status;
}
