using System.Buffers;
using System.IO.Pipelines;
using System.Text;
using System.Threading.Channels;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace Polling.AspNetCore;

internal static class EventStream
{
    public const string MediaType = "text/event-stream";
}

/// <summary>A run's status as server-sent events: the current one, each change, and the final one.</summary>
/// <remarks>
/// Each event is the whole status, so a client that reconnects, or reads slowly and misses some, has lost nothing.
/// </remarks>
internal sealed class EventStream<TResult>(
    JobHandle<TResult> run,
    Func<JobUpdate<TResult>, byte[]> toLine,
    string? lastEventId,
    TimeSpan heartbeat,
    TimeProvider clock,
    CancellationToken stopping) : IResult
{
    private const int UpdatesKept = 16;

    public async Task ExecuteAsync(HttpContext httpContext)
    {
        HttpResponse response = httpContext.Response;

        // A browser reconnects whenever a stream ends, until it gets this status.
        if (run.Current is var current && current.HasFinished() && lastEventId == IdOf(current))
        {
            response.StatusCode = StatusCodes.Status204NoContent;
            return;
        }

        response.ContentType = EventStream.MediaType;
        response.Headers.ContentEncoding = "identity";
        response.Headers["X-Accel-Buffering"] = "no";
        httpContext.Features.Get<IHttpResponseBodyFeature>()?.DisableBuffering();
        using var end = CancellationTokenSource.CreateLinkedTokenSource(httpContext.RequestAborted, stopping);
        try
        {
            await SendAllAsync(run.Watch(UpdatesKept, end.Token), response.BodyWriter, end.Token);
        }
        catch (OperationCanceledException) when (end.IsCancellationRequested)
        {
            // The client has left, or will reconnect after the restart.
        }
        finally
        {
            await end.CancelAsync();
        }
    }

    private static string IdOf(JobUpdate<TResult> update) =>
        FormattableString.Invariant($"{update.Attempt}-{(update.HasFinished() ? "end" : update.Polls)}");

    private async Task SendAllAsync(ChannelReader<JobUpdate<TResult>> updates, PipeWriter body, CancellationToken end)
    {
        using var beats = new PeriodicTimer(heartbeat, clock);
        Task<bool> beat = beats.WaitForNextTickAsync(CancellationToken.None).AsTask();
        Task<bool> news = updates.WaitToReadAsync(CancellationToken.None).AsTask();
        byte[] last = [];
        while (true)
        {
            if (await Task.WhenAny(news, beat) == beat)
            {
                body.Write(": heartbeat\n\n"u8);
                beat = beats.WaitForNextTickAsync(CancellationToken.None).AsTask();
            }
            else if (await news && updates.TryRead(out JobUpdate<TResult>? update))
            {
                last = WriteIfChanged(body, update, last);
                news = updates.WaitToReadAsync(CancellationToken.None).AsTask();
            }
            else
            {
                return;
            }

            // It does not return while the client is not reading, so nothing piles up.
            await body.FlushAsync(end);
        }
    }

    /// <returns>The status that the client has now.</returns>
    private byte[] WriteIfChanged(PipeWriter body, JobUpdate<TResult> update, byte[] last)
    {
        byte[] line = toLine(update);
        if (!line.SequenceEqual(last))
        {
            body.Write(Encoding.ASCII.GetBytes($"id: {IdOf(update)}\ndata: "));
            body.Write(line);
            body.Write("\n\n"u8);
        }

        return line;
    }
}
