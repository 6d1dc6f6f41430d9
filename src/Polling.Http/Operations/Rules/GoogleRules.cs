using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Polling.Http;

/// <summary>Pure functions that say what a Google operation means, and what its URL is.</summary>
/// <remarks>
/// Most follow AIP-151, with a <c>name</c> and <c>done</c>. Compute, Cloud SQL and GKE have an older shape,
/// with a <c>selfLink</c> and a <c>status</c>. Their tickets have that link in place of the name.
/// A job, as in Vertex AI, is not an operation but a resource with a <c>name</c> and a <c>state</c>.
/// </remarks>
internal static partial class GoogleRules
{
    private const int Cancelled = 1;

    /// <param name="reply">The reply, with any status.</param>
    /// <param name="ticket">Null for the create.</param>
    /// <param name="maxNotFound">The 404s to tolerate.</param>
    /// <returns>An answer whose value is the JSON of the result, if there is one.</returns>
    public static PollOutcome<JsonElement?> Follow(RawReply reply, OperationTicket? ticket, int maxNotFound)
    {
        JsonElement? operation = reply.IsSuccess ? Readers.Element(reply) : reply.TryObject();
        JsonElement? done = operation.Get("done");
        string? status = done is null ? operation.GetText("status") : null;
        bool isDone =
            done?.ValueKind == JsonValueKind.True || "DONE".Equals(status, StringComparison.OrdinalIgnoreCase);
        if (isDone && BadEnd(reply, operation) is { } end)
        {
            return end;
        }

        bool hasDoneOrStatus = done is not null || status is not null;
        string? jobState = hasDoneOrStatus ? null : operation.GetText("state");
        if (jobState is not null && EndOfJob(reply, operation, jobState) is { } jobEnd)
        {
            return jobEnd;
        }

        if (!reply.IsSuccess)
        {
            return NotFoundYet.Tolerate(ticket, reply, maxNotFound) ?? throw new HttpStatusException(reply);
        }

        if (isDone)
        {
            return Poll.Done(status is null ? operation.Get("response") : operation);
        }

        // Proto3 leaves out "done": false, so only the name shows that this is an operation at all.
        string? name = operation.GetText("name");
        string? link = status is null ? null : operation.GetText("selfLink");
        if (name is null && link is null && (ticket is null || !hasDoneOrStatus))
        {
            throw reply.Unreadable("its JSON is not an operation: it has no \"name\"");
        }

        OperationTicket next = ticket?.Found()
            ?? new() { Url = link is null ? name! : Origin.Resolve(reply.Url, link).AbsoluteUri };
        JsonElement? metadata = operation.Get("metadata");
        JsonElement? percent =
            metadata.Get("progressPercent") ?? metadata.Get("progressPercentage") ?? operation.Get("progress");
        string? state = jobState ?? metadata.GetText("state") ?? status;
        return Poll.Started(
            next.Format(), percent.Number(), state is null ? null : reply.Clean(state), reply.RetryAfter);
    }

    /// <summary>The URL of an operation that is known by its name.</summary>
    public static Uri UrlOf(string name, Uri? operationsUrl, Uri createUrl, Uri? baseAddress)
    {
        // The slashes in a name separate path segments. Everything else in the name is escaped.
        string[] segments = name.Split('/');
        if (segments.Any(segment => segment is "" or "." or ".."))
        {
            throw new HttpDecodeException(
                "The operation's name has an empty, \".\" or \"..\" segment, which would name another resource.");
        }

        string root = (operationsUrl ?? RootOf(createUrl, baseAddress)).GetLeftPart(UriPartial.Path).TrimEnd('/');
        bool lacksCollection =
            segments.Length == 1 && operationsUrl is null && !root.EndsWith("/operations", StringComparison.Ordinal);
        string path = string.Join('/', segments.Select(Uri.EscapeDataString));
        return new Uri(lacksCollection ? $"{root}/operations/{path}" : $"{root}/{path}");
    }

    /// <summary>How to poll. A prediction of Vertex AI takes a POST with a body, and anything else a GET.</summary>
    /// <param name="name">The operation's name.</param>
    /// <param name="url">The URL of that name.</param>
    /// <param name="createUrl">The URL of the create.</param>
    public static (Uri Url, string? Json) PollRequestOf(string name, Uri url, Uri createUrl)
    {
        // The Gemini API has the same create, but its names start with "models/" and are polled with a GET.
        bool isPrediction = createUrl.AbsolutePath.EndsWith(":predictLongRunning", StringComparison.Ordinal)
            && name.Split('/') is ["projects" or "publishers", .., "operations", _];
        if (!isPrediction)
        {
            return (url, null);
        }

        string model = url.AbsoluteUri[..url.AbsoluteUri.LastIndexOf("/operations/", StringComparison.Ordinal)];
        return (new Uri($"{model}:fetchPredictOperation"), new JsonObject { ["operationName"] = name }.ToJsonString());
    }

    private static PollOutcome<JsonElement?>? EndOfJob(RawReply reply, JsonElement? job, string state)
    {
        return StatusWords.Plain(state) switch
        {
            "SUCCEEDED" when reply.IsSuccess => Poll.Done(job),
            "PARTIALLYSUCCEEDED" when reply.IsSuccess => Failure().WithPartial(job),
            "FAILED" or "EXPIRED" => Failure(),
            "CANCELLED" => Poll.Canceled(BadEnd(reply, job)?.Message),
            _ => (PollOutcome<JsonElement?>?)null,
        };

        PollOutcome Failure() => BadEnd(reply, job) ?? Poll.Failed($"The job's state is {state}");
    }

    private static PollOutcome? BadEnd(RawReply reply, JsonElement? operation)
    {
        JsonElement? details = operation.Get("error");
        if (!ServerError.IsSet(details))
        {
            return null;
        }

        var error = ServerError.In(reply, operation, details);
        return details.Get("code").Number() == Cancelled
            ? Poll.Canceled(error.Message)
            : Poll.Failed(error.Message ?? "The operation has an error with no message", error.Code);
    }

    private static Uri RootOf(Uri createUrl, Uri? baseAddress)
    {
        string origin = Origin.Of(createUrl);
        if (Version().Match(createUrl.AbsolutePath) is { Success: true } version)
        {
            return new Uri(origin + version.Value);
        }

        return baseAddress is not null && Origin.Of(baseAddress) == origin ? baseAddress : new Uri(origin);
    }

    [GeneratedRegex("^.*?/v[0-9]+[a-z0-9]*/")]
    private static partial Regex Version();
}
