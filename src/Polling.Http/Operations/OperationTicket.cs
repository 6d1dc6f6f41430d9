using System.Text.Json;
using System.Text.Json.Serialization;

namespace Polling.Http;

/// <summary>What the URL in a ticket is, which says how its replies are read.</summary>
internal enum UrlKind
{
    /// <summary>From <c>Location</c>: 202 while the work goes on, and then the result.</summary>
    Location,

    /// <summary>From <c>Operation-Location</c> or <c>Azure-AsyncOperation</c>: always a status.</summary>
    Status,

    /// <summary>The resource itself, with a <c>provisioningState</c>.</summary>
    Resource,

    /// <summary>The result of work that has succeeded.</summary>
    Result,

    /// <summary>
    /// From the <c>Location</c> of a 201 with no body: the result, unless it turns out to be unfinished work.
    /// </summary>
    Created,
}

/// <summary>
/// All that an operation's next poll needs. It is stored as the run's ticket, so this shape must stay readable.
/// </summary>
internal sealed record OperationTicket
{
    private const int CurrentVersion = 1;
    private const string AttachAdvice = "Attach with a ticket that the job gave, or with the status URL.";

    [JsonPropertyName("operation")]
    [JsonRequired]
    public int Version { get; init; } = CurrentVersion;

    /// <summary>The URL to poll; for a Google operation, its name.</summary>
    public required string Url { get; init; }

    public UrlKind Kind { get; init; }

    /// <summary>The create's <c>Location</c>, if another URL is polled.</summary>
    public string? Location { get; init; }

    /// <summary>Whether a poll has found the operation, after which a 404 means that it is gone.</summary>
    public bool Seen { get; init; }

    /// <summary>
    /// Whether the URL has answered 202, which shows that it tells pending from done by its HTTP status.
    /// </summary>
    public bool Uses202 { get; init; }

    /// <summary>
    /// The field in which an earlier reply said that the work goes on, which shows that this field is about the work.
    /// </summary>
    public string? PendingIn { get; init; }

    /// <summary>
    /// Whether a <see cref="UrlKind.Location"/> has turned out to be the resource itself, by its
    /// <c>provisioningState</c>.
    /// </summary>
    public bool ShowsResource { get; init; }

    /// <summary>
    /// Whether the resource has shown that it is unfinished by its progress alone, with no listed status.
    /// </summary>
    public bool UsesProgress { get; init; }

    /// <summary>
    /// Whether a 202 has claimed success while the work went on, so that another such 202 proves nothing.
    /// </summary>
    public bool ClaimedSuccess { get; init; }

    public int NotFound { get; init; }

    public static OperationTicket For(Uri url, UrlKind kind) => new() { Url = url.AbsoluteUri, Kind = kind };

    /// <summary>A user may attach with a bare URL or name.</summary>
    public static OperationTicket Parse(string ticket)
    {
        if (ticket.Length == 0)
        {
            throw new FormatException($"An operation's ticket is empty. {AttachAdvice}");
        }

        if (!ticket.StartsWith('{'))
        {
            return new() { Url = ticket };
        }

        try
        {
            return JsonSerializer.Deserialize(ticket, OperationJson.Default.OperationTicket)
                is { Version: CurrentVersion } parsed
                ? parsed
                : throw new FormatException("The ticket is from a newer version of Polling.");
        }
        catch (JsonException)
        {
            // The JsonException is left out, since its message could quote the ticket.
            throw new FormatException($"The ticket is not an operation's. {AttachAdvice}");
        }
    }

    /// <summary>The ticket once a poll has found the operation.</summary>
    public OperationTicket Found() => this with { Seen = true, NotFound = 0 };

    /// <summary>The URL to poll. A URL that a user attached with may be relative to the create's URL.</summary>
    public Uri UrlFrom(Uri createUrl) => ReplyLinks.Resolve(createUrl, Url);

    public string Format() => JsonSerializer.Serialize(this, OperationJson.Default.OperationTicket);
}

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase,
    DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingDefault,
    UseStringEnumConverter = true)]
[JsonSerializable(typeof(OperationTicket))]
internal sealed partial class OperationJson : JsonSerializerContext;
