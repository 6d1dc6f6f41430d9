using System.Net;
using System.Text.Json;

namespace Polling.Http;

/// <summary>
/// What one reply says about an operation. <see cref="CreateRules"/> and <see cref="PollRules"/> say what follows from
/// it.
/// </summary>
internal sealed class ParsedReply
{
    private static readonly string[] StatusHeaders = ["Operation-Location", "Azure-AsyncOperation"];

    private static readonly string[] WorkIdFields =
        ["jobId", "job_id", "operationId", "operation_id", "taskId", "task_id"];

    /// <summary>Fields that a status of work has, and a resource does not.</summary>
    private static readonly string[] WorkFields = ["progress", "runtimeStatus", .. WorkIdFields];

    private static readonly string[] IdFields = ["id", "name", .. WorkIdFields];

    private readonly StatusWords _words;
    private readonly JsonElement? _body;
    private readonly JsonElement? _error;

    /// <param name="reply">The reply.</param>
    /// <param name="dialect">How the server words its replies.</param>
    /// <param name="isFromStatusUrl">Whether the reply comes from a URL that gives nothing but statuses.</param>
    /// <param name="refuseBroken">
    /// Whether broken JSON is an error, because nothing but the body can tell pending from done.
    /// </param>
    public ParsedReply(RawReply reply, Dialect dialect, bool isFromStatusUrl, bool refuseBroken)
    {
        Raw = reply;
        IsFromStatusUrl = isFromStatusUrl;
        _words = dialect.Words;
        _body = reply.TryObject(refuseBroken);
        _error = dialect.ErrorFields.FindIn(_body, ServerError.IsSet).Value;
        Percent = dialect.ProgressFields.FindIn(_body, field => field.Number() is not null).Value.Number();
        (WordField, JsonElement? status) = dialect.StatusFields.FindIn(_body, field => field.Text() is not null);
        IsStatusOnly = isFromStatusUrl || HasOnlyWord || Percent is not null || HasWorkField;

        // A resource may have a status of its own, such as "Running", beside the state of its provisioning.
        // At a status URL it is the other way round: the resource's state may be a stale copy.
        string? provisioning =
            _body.Get("properties").GetText("provisioningState") ?? _body.GetText("provisioningState");
        bool statusOutranks =
            status is not null && (isFromStatusUrl || _words.PhaseOf(status.Text()) >= Phase.Succeeded);
        HasProvisioningState = provisioning is not null;
        IsProvisioning = HasProvisioningState && !statusOutranks;
        Word = IsProvisioning ? provisioning : status.Text();
        Phase = Refine(_words.PhaseOf(Word));
    }

    public RawReply Raw { get; }

    public bool IsFromStatusUrl { get; }

    public bool IsAccepted => Raw.Status == HttpStatusCode.Accepted;

    /// <summary>The status, as the server spells it.</summary>
    public string? Word { get; }

    public Phase Phase { get; }

    /// <summary>Whether the word is a resource's <c>provisioningState</c>.</summary>
    public bool IsProvisioning { get; }

    /// <summary>Whether the body has a <c>provisioningState</c>, even one that another status outranks.</summary>
    public bool HasProvisioningState { get; }

    public bool HasError => _error is not null;

    /// <summary>The ids and names that the body gives to the thing that it describes.</summary>
    public IEnumerable<string> Ids => IdFields.Select(name => _body.Get(name).TextOrNumber()).OfType<string>();

    /// <summary>Whether a message, or a status at any depth, has a word such as "queued".</summary>
    public bool MentionsPendingWork => TextsIn(_body)
        .Where(text => text.Field.ToUpperInvariant() is "MESSAGE" or "STATE" or "STATUS")
        .Any(text => _words.MentionsPending(text.Value));

    public bool HasLinkInBody => TextsIn(_body)
        .Any(text => text.Value.StartsWith('/') || text.Value.Contains("://", StringComparison.Ordinal));

    /// <summary>The name of the field that has a status, other than a <c>provisioningState</c>.</summary>
    public string? WordField { get; }

    /// <summary>
    /// The field that says that the work goes on. A 202 with nothing but that word only acknowledges the request.
    /// </summary>
    public string? PendingIn => Phase switch
    {
        Phase.Pending or Phase.Running when !(IsAccepted && HasOnlyWord) => WordField,
        Phase.Unlisted when ShowsWorkInProgress => WordField,
        _ => null,
    };

    /// <summary>Whether the body has a sign of unfinished work beside its word.</summary>
    public bool ShowsWorkInProgress => Percent < 100 || WordField == "runtimeStatus";

    /// <summary>
    /// Whether the body has a progress below 100 that cannot be a resource's own field, since it stands alone or beside
    /// a field that only work has.
    /// </summary>
    public bool HasBareProgress => Percent < 100 && (_body?.GetPropertyCount() == 1 || HasWorkField);

    /// <summary>Whether the body is plainly about work, and so is not a resource.</summary>
    public bool IsStatusOnly { get; }

    /// <summary>Whether there is no body to speak of. Some servers write "null" for none.</summary>
    public bool IsEmpty => Raw.IsBlank || (Raw.Bytes.Length < 16 && Raw.LenientText.Trim() is "null" or "{}");

    public double? Percent { get; }

    public Uri? StatusLink => StatusHeaders.Select(Header).FirstOrDefault(link => link is not null);

    public Uri? Location => Header("Location");

    /// <summary>The <c>Content-Location</c> of a 202, unless it is just the URL that answered.</summary>
    public Uri? ContentLocation =>
        IsAccepted && Header("Content-Location") is { } link && link != Raw.Url ? link : null;

    public Uri? ResourceLink =>
        _body.GetText("resourceLocation") is { } link ? ReplyLinks.Resolve(Raw.Url, link) : null;

    /// <summary>The outcome, if the reply says that the work failed or was canceled.</summary>
    public PollOutcome? BadEnd
    {
        get
        {
            if (Phase is not (Phase.Failed or Phase.Canceled))
            {
                return null;
            }

            var error = ServerError.In(Raw, _body, _error);
            string? reason = error.Message ?? Raw.Reason(_body.GetText("output") ?? _body.GetText("statusMessage"));
            return Phase == Phase.Canceled
                ? Poll.Canceled(reason)
                : Poll.Failed(reason ?? $"The operation's status is {Word}", error.Code);
        }
    }

    private bool HasOnlyWord => WordField is not null && _body?.GetPropertyCount() == 1;

    private bool HasWorkField => WorkFields.Any(name => _body.Get(name) is not null);

    public static bool HasStatusLink(RawReply reply) =>
        StatusHeaders.Any(name => reply.Headers.First(name) is not null);

    /// <summary>
    /// Every text in the JSON, with the name of the field that holds it. The parser has bounded the depth.
    /// </summary>
    private static IEnumerable<(string Field, string Value)> TextsIn(JsonElement? json, string field = "") =>
        json switch
        {
            { ValueKind: JsonValueKind.Object } parent =>
                parent.EnumerateObject().SelectMany(child => TextsIn(child.Value, child.Name)),
            { ValueKind: JsonValueKind.Array } list => list.EnumerateArray().SelectMany(item => TextsIn(item, field)),
            _ => json.Text() is { } text ? [(field, text)] : [],
        };

    private Uri? Header(string name) =>
        (Raw.Headers.First(name) ?? Raw.ContentHeaders.First(name)) is { } link
            ? ReplyLinks.Resolve(Raw.Url, link)
            : null;

    private Phase Refine(Phase phase) => phase switch
    {
        Phase.Running or Phase.Unlisted when IsProvisioning => Phase.Pending,
        Phase.Unlisted when IsStatusOnly && StatusWords.SaysStopped(Word!) => Phase.Canceled,
        Phase.Succeeded when _error is not null && StatusWords.SaysOnlyEnded(Word!) => Phase.Failed,
        Phase.Failed when !Raw.IsSuccess && StatusWords.MarksErrorReplies(Word!) => Phase.None,
        _ => phase,
    };
}
