using System.Buffers;
using System.Text.Json;
using Microsoft.AspNetCore.Http;

namespace Polling.AspNetCore;

/// <summary>Writes what a caller may see of a run: no ticket, no exception, and no advice for the developer.</summary>
/// <remarks>
/// The shape of <see cref="OperationStatus{TResult}"/> is written by hand. So the app's JSON options, which write the
/// result, cannot rename what the protocol fixes, and need not know that type.
/// </remarks>
internal sealed class StatusWriter<TInput, TResult>(
    JobJson<TInput, TResult> types, JobEndpointOptions<TInput> options)
{
    private const int ListChunkBytes = 64 * 1024;

    public IResult ToReply(Caller caller, JobUpdate<TResult> update, int httpStatus) =>
        ReplyOf(httpStatus, json => Write(json, caller, update));

    public IResult ToResultReply(TResult result) =>
        ReplyOf(StatusCodes.Status200OK, json => WriteResult(json, result));

    public IResult ToListReply(Caller caller, IEnumerable<JobUpdate<TResult>> updates, string? nextLink) =>
        new JsonReply(StatusCodes.Status200OK, PartsOfList(caller, updates, nextLink));

    /// <summary>The status on one line, for an event.</summary>
    public byte[] ToLine(Caller caller, JobUpdate<TResult> update) =>
        SharedBodies.Write(types.Writing, onOneLine: true, json => Write(json, caller, update));

    public OperationError ErrorOf(JobUpdate<TResult> final)
    {
        OperationError? described = final.Error is JobException cause ? options.DescribeError?.Invoke(cause) : null;
        OperationError error = described ?? DefaultErrorOf(final);

        // The runner removes the ticket from an error's message, but leaves the error's code whole for the app to use.
        var run = new RunSummary(JobName: "", new() { Ticket = final.Ticket });
        return error.Code is null ? error : error with { Code = run.WithoutTicket(error.Code) };
    }

    private static OperationError DefaultErrorOf(JobUpdate<TResult> final) => final switch
    {
        { State: JobState.Canceled } => new(Problem.Canceled.Code, Problem.Canceled.Detail),
        { State: JobState.TimedOut } => new("TimedOut", "The operation did not finish in time."),
        { Error: JobFailedException { Reason: FailureReason.RemoteFailed or FailureReason.RemoteCanceled } remote } =>
            new(Or(remote.Code, $"{remote.Reason}"), Or(remote.RemoteMessage, "The operation failed.")),
        { Error: JobFailedException { Reason: FailureReason.CreateUncertain } } =>
            new(nameof(FailureReason.CreateUncertain), "It is not known whether the work was started."),
        _ => new(nameof(FailureReason.CallFailed), "The operation failed."),
    };

    // Azure's clients need both a code and a message.
    private static string Or(string? text, string otherwise) => string.IsNullOrWhiteSpace(text) ? otherwise : text;

    private static OperationState StateOf(JobState state) => state switch
    {
        JobState.Queued => OperationState.NotStarted,
        JobState.Succeeded => OperationState.Succeeded,
        JobState.Failed or JobState.TimedOut => OperationState.Failed,
        JobState.Canceled => OperationState.Canceled,
        _ => OperationState.Running,
    };

    /// <summary>Serializes the body at once, so that a slow client holds only the bytes, and not the run.</summary>
    private JsonReply ReplyOf(int httpStatus, Action<Utf8JsonWriter> write) =>
        new(httpStatus, [SharedBodies.Write(types.Writing, onOneLine: false, write)]);

    /// <summary>Each part is valid only until the next one is requested.</summary>
    private IEnumerable<ReadOnlyMemory<byte>> PartsOfList(
        Caller caller, IEnumerable<JobUpdate<TResult>> updates, string? nextLink)
    {
        var buffer = new ArrayBufferWriter<byte>();
        using var json = new Utf8JsonWriter(buffer, types.Writing);
        json.WriteStartObject();
        json.WriteStartArray("value");
        foreach (JobUpdate<TResult> update in updates)
        {
            Write(json, caller, update);
            json.Flush();
            if (buffer.WrittenCount >= ListChunkBytes)
            {
                yield return buffer.WrittenMemory;
                buffer.ResetWrittenCount();
            }
        }

        json.WriteEndArray();
        if (nextLink is not null)
        {
            json.WriteString("nextLink", nextLink);
        }

        json.WriteEndObject();
        json.Flush();
        yield return buffer.WrittenMemory;
    }

    private void Write(Utf8JsonWriter json, Caller caller, JobUpdate<TResult> update)
    {
        json.WriteStartObject();
        json.WriteString("id", caller.ShownIdOf(update.JobId));
        json.WriteString("status", StateOf(update.State).ToString());
        json.WriteString("createdDateTime", update.AcceptedAt.UtcDateTime);
        if (update.Percent is { } percent)
        {
            json.WriteNumber("percentComplete", percent);
        }

        if (update.State == JobState.Succeeded)
        {
            json.WritePropertyName("result");
            WriteResult(json, update.Value!);
        }
        else if (update.HasFinished())
        {
            OperationError error = ErrorOf(update);
            json.WriteStartObject("error");
            json.WriteString("code", error.Code);
            json.WriteString("message", error.Message);
            json.WriteEndObject();
        }

        json.WriteEndObject();
    }

    private void WriteResult(Utf8JsonWriter json, TResult result)
    {
        // An HTTP operation that ends with no body has an undefined JsonElement, which the serializer refuses.
        if (result is JsonElement { ValueKind: JsonValueKind.Undefined })
        {
            json.WriteNullValue();
        }
        else
        {
            JsonSerializer.Serialize(json, result, types.Result);
        }
    }
}

internal static class Updates
{
    /// <summary>A suspended run has a final update in this process, but it goes on after the restart.</summary>
    public static bool HasFinished<TResult>(this JobUpdate<TResult> update) =>
        update.IsFinal && update.State != JobState.Suspended;
}
