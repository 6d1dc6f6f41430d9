using System.Text;
using System.Threading.Channels;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace Polling.AspNetCore;

internal static class EventStream
{
    public const string MediaType = "text/event-stream";

    public static ReadOnlyMemory<byte> Heartbeat { get; } = ": heartbeat\n\n"u8.ToArray();

    public static ReadOnlyMemory<byte> EndOfEvent { get; } = "\n\n"u8.ToArray();
}

/// <summary>A run's status as server-sent events: the current one, each change, and the final one.</summary>
/// <remarks>
/// Each event is the whole status, so a client that reconnects, or reads slowly and misses some, has lost nothing.
/// </remarks>
internal sealed class EventStream<TResult>(
    JobHandle<TResult> handle,
    Func<JobUpdate<TResult>, byte[]> toLine,
    string? lastEventId,
    TimeSpan heartbeat,
    TimeProvider clock,
    CancellationToken stopping) : IResult
{
    private const int UpdatesKept = 16;

    // The handle may hold this request's own copy of the result, so it is released before the final event is sent.
    private JobHandle<TResult>? _run = handle;

    // A browser reconnects whenever a stream ends, until it gets a 204.
    private bool ClientHasFinalEvent =>
        _run!.Current is var current && current.HasFinished() && lastEventId == IdOf(current);

    public async Task ExecuteAsync(HttpContext httpContext)
    {
        HttpResponse response = httpContext.Response;
        if (ClientHasFinalEvent)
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
            if (await SendProgressAsync(response, end.Token) is { } final)
            {
                await SendAsync(response, final, end.Token);
            }
        }
        catch (OperationCanceledException) when (end.IsCancellationRequested)
        {
            // The client has left, or will reconnect after the restart.
        }
    }

    private static string IdOf(JobUpdate<TResult> update) =>
        $"{update.Attempt}-{(update.HasFinished() ? "end" : update.Polls)}";

    /// <summary>Waits while the client is not reading, so that events do not pile up.</summary>
    private static async Task SendAsync(HttpResponse response, Event sent, CancellationToken end)
    {
        await response.Body.WriteAsync(Encoding.ASCII.GetBytes($"id: {sent.Id}\ndata: "), end);
        await SharedBodies.SendAsync(response, sent.Line, end);
        await response.Body.WriteAsync(EventStream.EndOfEvent, end);
        await response.Body.FlushAsync(end);
    }

    /// <returns>The final event, which is still to be sent. Null if the run goes on after a restart.</returns>
    private async Task<Event?> SendProgressAsync(HttpResponse response, CancellationToken end)
    {
        using var watching = CancellationTokenSource.CreateLinkedTokenSource(end);
        try
        {
            return await SendUpdatesAsync(response, _run!.Watch(UpdatesKept, watching.Token), end);
        }
        finally
        {
            _run = null;
            await watching.CancelAsync();
        }
    }

    private async Task<Event?> SendUpdatesAsync(
        HttpResponse response, ChannelReader<JobUpdate<TResult>> updates, CancellationToken end)
    {
        using var timer = new PeriodicTimer(heartbeat, clock);
        Task<bool> tick = timer.WaitForNextTickAsync(CancellationToken.None).AsTask();
        Task<bool> hasUpdate = updates.WaitToReadAsync(CancellationToken.None).AsTask();
        byte[] last = [];
        while (true)
        {
            if (await Task.WhenAny(hasUpdate, tick) == tick)
            {
                tick = timer.WaitForNextTickAsync(CancellationToken.None).AsTask();
                await response.Body.WriteAsync(EventStream.Heartbeat, end);
                await response.Body.FlushAsync(end);
                continue;
            }

            if (!await hasUpdate || !updates.TryRead(out JobUpdate<TResult>? update))
            {
                return null;
            }

            var next = new Event(IdOf(update), toLine(update));
            if (update.HasFinished())
            {
                return next;
            }

            hasUpdate = updates.WaitToReadAsync(CancellationToken.None).AsTask();
            if (!next.Line.SequenceEqual(last))
            {
                await SendAsync(response, next, end);
                last = next.Line;
            }
        }
    }

    private sealed record Event(string Id, byte[] Line);
}
