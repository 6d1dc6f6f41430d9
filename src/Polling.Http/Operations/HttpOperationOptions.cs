using System.Text.Json;

namespace Polling.Http;

/// <summary>Where an operation's result is read, once its status says that it has succeeded.</summary>
public enum ResultSource
{
    /// <summary>
    /// The status's <c>resourceLocation</c>; else the request's URL after a PUT or PATCH;
    /// else the create's <c>Location</c> after a POST; else the status itself.
    /// </summary>
    Auto,

    /// <summary>The last status reply.</summary>
    Status,

    /// <summary>The URL in the create's <c>Location</c> header.</summary>
    Location,

    /// <summary>The URL of the create.</summary>
    RequestUrl,
}

/// <summary>
/// What a status of "Running" or "Started" means in a reply that could be either a status or the result.
/// </summary>
public enum RunningMeans
{
    /// <summary>
    /// The body's shape, earlier replies, <c>Prefer: respond-async</c> and the method decide. In doubt, the run goes on
    /// polling.
    /// </summary>
    Auto,

    /// <summary>The work is not done, as with a job.</summary>
    Unfinished,

    /// <summary>The work is done, as with a machine that is up.</summary>
    Finished,
}

/// <summary>
/// How <see cref="HttpOperationJob{TResult}"/> and <see cref="GoogleOperationJob{TResult}"/> talk to a server. A job
/// copies these options.
/// </summary>
public sealed class HttpOperationOptions
{
    /// <summary>
    /// Where the result is read. The default is <see cref="ResultSource.Auto"/>. Google's result is always in the
    /// operation.
    /// </summary>
    public ResultSource ResultFrom { get; set; }

    /// <summary>
    /// Other origins that a reply may point to. They get the client's credentials. There are none by default.
    /// </summary>
    public ICollection<Uri> AllowedOrigins { get; } = [];

    /// <summary>
    /// Other origins that a reply may point to, which get no credentials: requests to them have none of the request's
    /// headers, and go through <see cref="AnonymousClient"/>. There are none by default.
    /// </summary>
    public ICollection<Uri> AnonymousOrigins { get; } = [];

    /// <summary>
    /// The client for <see cref="AnonymousOrigins"/>, if they need a proxy or a certificate of your own. The default is
    /// a client with no credentials or cookies.
    /// </summary>
    public HttpClient? AnonymousClient { get; set; }

    /// <summary>
    /// Whether a URL on any other origin is sent to the create's origin instead of refused, for a server behind a
    /// proxy. The default is false.
    /// </summary>
    public bool RewriteOrigins { get; set; }

    /// <summary>
    /// A header that carries the run's id on the create, such as <c>Idempotency-Key</c>. There is none by default.
    /// If the server honours it, also set <see cref="PollingOptions.RetryCreate"/>.
    /// </summary>
    public string? IdempotencyHeader { get; set; }

    /// <summary>
    /// Describes the call that cancels an operation, given its status URL, as in <c>url => HttpCall.Delete(url)</c>.
    /// By default a Google operation gets its cancel method, and any other operation is left running.
    /// </summary>
    public Func<Uri, HttpCall<NoValue>>? Cancel { get; set; }

    /// <summary>The 404s tolerated before the operation is first seen. The default is 5.</summary>
    public int MaxNotFound { get; set; } = 5;

    /// <summary>The limit for a reply's body, after decompression. The default is 64 MiB.</summary>
    public long MaxReplyBytes { get; set; } = Request.DefaultMaxReplyBytes;

    /// <summary>Replaces <see cref="HttpCall.DefaultJsonOptions"/> for reading the result.</summary>
    public JsonSerializerOptions? JsonOptions { get; set; }

    /// <summary>
    /// For Google operations, the URL that an operation's name is appended to. By default it is the create's URL
    /// up to its version, such as <c>/v1/</c>, or else the client's base address.
    /// </summary>
    public Uri? OperationsUrl { get; set; }

    /// <summary>What "Running" means outside a status URL. The default is <see cref="RunningMeans.Auto"/>.</summary>
    public RunningMeans RunningMeans { get; set; }

    /// <summary>
    /// Whether to poll the status URL of a PATCH that answers 200 with a <c>provisioningState</c> of success,
    /// for a server where that state may be stale. The default is false. After any other method the status URL is
    /// always polled.
    /// </summary>
    public bool PatchFollowsStatusHeader { get; set; }

    /// <summary>
    /// Declares that sending a GET create again starts no new work. It is then polled by repeating it
    /// if it answers 202 and names no other URL. The default is false.
    /// </summary>
    public bool RepeatGet { get; set; }

    /// <summary>
    /// The names of the field that has the status. In all these lists letter case does not count, a dot leads into an
    /// object, and a name outranks those before it, so a name that you add wins.
    /// </summary>
    public ICollection<string> StatusFields { get; } = ["runtimeStatus", "state", "status"];

    /// <summary>The names of the field that has the progress, from 0 to 100.</summary>
    public ICollection<string> ProgressFields { get; } = ["percentageComplete", "percentComplete"];

    /// <summary>The names of the field that has the error: a text, an object, or a list of either.</summary>
    public ICollection<string> ErrorFields { get; } = ["errors", "failureReason", "properties.error", "error"];

    /// <summary>
    /// The statuses that mean success. In all these lists, letter case, spaces, hyphens and underscores do not count,
    /// nor does the prefix <c>JOB_STATE_</c> or <c>PIPELINE_STATE_</c>.
    /// </summary>
    public ICollection<string> SucceededStatuses { get; } =
        ["Succeeded", "Success", "Successful", "Completed", "Complete", "Done", "Finished"];

    /// <summary>The statuses that mean failure.</summary>
    public ICollection<string> FailedStatuses { get; } =
        ["Failed", "Failure", "Error", "Errored", "Faulted", "TimedOut"];

    /// <summary>The statuses that mean cancellation.</summary>
    public ICollection<string> CanceledStatuses { get; } = ["Canceled", "Cancelled", "Aborted"];

    /// <summary>
    /// The statuses that mark a reply as a status where it could also be the result, as after a redirect.
    /// At a status URL, any status that is in no list is pending. For "Running" and "Started", see
    /// <see cref="RunningMeans"/>.
    /// </summary>
    public ICollection<string> PendingStatuses { get; } =
        ["NotStarted", "Accepted", "Queued", "Pending", "Started", "Running", "InProgress", "Processing"];

    /// <summary>The copy shares the lists, so a job must copy those itself when it is made.</summary>
    internal HttpOperationOptions ShallowCopy() => (HttpOperationOptions)MemberwiseClone();
}
