using System.Buffers;
using System.Text.Json;
using Microsoft.AspNetCore.Http;

namespace Polling.AspNetCore;

/// <summary>Writes what a caller may see of a run: no ticket, no exception, and no advice for the developer.</summary>
/// <remarks>
/// It writes the shape of <see cref="OperationStatus{TResult}"/> itself. So the app's JSON options, which write the result,
/// cannot rename what the protocol fixes, and need not know that type.
/// </remarks>
internal sealed class StatusWriter<TInput, TResult>(JobJson<TInput, TResult> types, JobEndpointOptions<TInput> options)
{
    public IResult ToReply(Caller caller, JobUpdate<TResult> update, int httpStatus) =>
        new JsonReply(httpStatus, types.Writing, [json => Write(json, caller, update)]);

    public IResult ToResultReply(TResult result) =>
        new JsonReply(StatusCodes.Status200OK, types.Writing, [json => WriteResult(json, result)]);

    public IResult ToListReply(Caller caller, IEnumerable<JobUpdate<TResult>> updates, string? nextLink)
    {
        IEnumerable<Action<Utf8JsonWriter>> statuses = updates.Select(update => (Action<Utf8JsonWriter>)(json => Write(json, caller, update)));
        return new JsonReply(StatusCodes.Status200OK, types.Writing, [Begin, .. statuses, End]);

        static void Begin(Utf8JsonWriter json)
        {
            json.WriteStartObject();
            json.WriteStartArray("value");
        }

        void End(Utf8JsonWriter json)
        {
            json.WriteEndArray();
            if (nextLink is not null)
            {
                json.WriteString("nextLink", nextLink);
            }

            json.WriteEndObject();
        }
    }

    /// <summary>The status on one line, for an event.</summary>
    public byte[] ToLine(Caller caller, JobUpdate<TResult> update)
    {
        var buffer = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(buffer, types.Writing with { Indented = false }))
        {
            Write(json, caller, update);
        }

        // A converter may write raw JSON. Its line breaks can only stand between values.
        byte[] line = buffer.WrittenSpan.ToArray();
        line.AsSpan().Replace((byte)'\n', (byte)' ');
        line.AsSpan().Replace((byte)'\r', (byte)' ');
        return line;
    }

    public OperationError ErrorOf(JobUpdate<TResult> final) =>
        (final.Error is JobException error ? options.DescribeError?.Invoke(error) : null) ?? DefaultErrorOf(final);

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
        // An HTTP operation that ends with no body leaves this one value, which the serializer refuses.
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
    /// <summary>A suspended run's last update here is not its end: it goes on after the restart.</summary>
    public static bool HasFinished<TResult>(this JobUpdate<TResult> update) => update.IsFinal && update.State != JobState.Suspended;
}
