using System.Threading.Channels;

namespace Polling.Contracts;

/// <summary>Words that keep a test's timeline readable.</summary>
public static class Shorthand
{
    /// <summary>Only ever reached by a test that is failing; it turns a hang into a failure. Mutation testing, where most runs fail, shortens it.</summary>
    public static readonly TimeSpan Patience = Sec(int.TryParse(Environment.GetEnvironmentVariable("POLLING_TEST_PATIENCE"), out int seconds) ? seconds : 90);

    public static TimeSpan Sec(double seconds) => TimeSpan.FromTicks((long)Math.Round(seconds * TimeSpan.TicksPerSecond));

    public static TimeSpan Ms(double milliseconds) => Sec(milliseconds / 1000);

    /// <summary>A clock that does not give up on a call because the machine is busy.</summary>
    public static VirtualClock NewClock(DateTimeOffset? start = null) =>
        new(start ?? new DateTimeOffset(2030, 1, 1, 0, 0, 0, TimeSpan.Zero)) { Grace = Patience * 2 / 3 };

    public static ScriptedJob<string, string> Script() => new();

    public static PollingOptions Options(Action<PollingOptions>? configure = null)
    {
        var options = new PollingOptions { Jitter = 0 };
        configure?.Invoke(options);
        return options;
    }

    /// <summary>When the calls of one kind started, in seconds of their run.</summary>
    public static double[] Times<TInput, TResult>(this ScriptedJob<TInput, TResult> job, CallKind kind = CallKind.Poll) =>
        [.. job.Of(kind).Select(call => call.Elapsed.TotalSeconds)];

    public static ScriptedCall<TInput>[] Of<TInput, TResult>(this ScriptedJob<TInput, TResult> job, CallKind kind) =>
        [.. job.Calls.Where(call => call.Kind == kind)];

    public static async Task<JobUpdate<T>> UntilAsync<T>(this JobHandle<T> handle, Func<JobUpdate<T>, bool> condition)
    {
        using var stop = new CancellationTokenSource(Patience);
        JobUpdate<T> update = await handle.Watch(stop.Token).ReadAllAsync().FirstAsync(condition);
        await stop.CancelAsync();
        return update;
    }

    public static Task<JobUpdate<T>> UntilWaitingAsync<T>(this JobHandle<T> handle, int polls = 0) =>
        handle.UntilAsync(update => update.State == JobState.Waiting && update.Polls == polls);

    /// <summary>Waits, in real time, for something that a cluster does in the background.</summary>
    public static async Task EventuallyAsync(Func<Task<bool>> condition)
    {
        using var patience = new CancellationTokenSource(Patience);
        using var timer = new PeriodicTimer(Ms(20));
        while (!await condition())
        {
            await timer.WaitForNextTickAsync(patience.Token);
        }
    }

    public static Task EventuallyAsync(Func<bool> condition) => EventuallyAsync(() => Task.FromResult(condition()));

    public static Task<List<T>> ToListAsync<T>(this ChannelReader<T> reader) => reader.ReadAllAsync().ToListAsync().AsTask().WaitAsync(Patience);

    public static List<T> Drain<T>(this ChannelReader<T> reader)
    {
        List<T> items = [];
        while (reader.TryRead(out T? item))
        {
            items.Add(item);
        }

        return items;
    }
}
