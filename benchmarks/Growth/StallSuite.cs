using System.Diagnostics;
using Polling;

namespace Benchmarks;

/// <summary>How long a resume and a stop of many runs keep another thread from the runner's lock.</summary>
internal static class StallSuite
{
    private const int Runs = 100_000;
    private const int Rounds = 5;

    private static readonly PollingOptions Waiting = new() { InitialDelay = TimeSpan.FromMinutes(10), MaxDelay = TimeSpan.FromMinutes(10) };
    private static readonly IPollingJob<int, int> Endless = PollingJob.Create<int, int>(_ => Poll.Started("t"), _ => Poll.Pending());

    public static async Task RunAsync()
    {
        List<(Stall Stop, Stall Resume)> rounds = [];
        for (int round = 0; round < Rounds; round++)
        {
            var store = new InMemoryJobStore();
            var first = new PollingRunner(store, new StoreOptions());
            IJobClient<int, int> client = first.Register("job", Endless, Waiting);
            JobHandle<int>[] handles = await Task.WhenAll(Enumerable.Range(0, Runs).Select(input => client.StartAsync(input).AsTask()));
            await handles[^1].Watch().ReadAllAsync().FirstAsync(update => update.State == JobState.Waiting);
            Stall stop = await MeasureAsync(() => first.StopAsync(), probe: () => _ = handles[0].Current);

            // A job that is registered after the load resumes at once, while another job's run can be read.
            var second = new PollingRunner(store, new StoreOptions());
            JobHandle<int> other = await second.Register("other", Endless, Waiting).StartAsync(0);
            rounds.Add((stop, await MeasureAsync(() => Task.FromResult(second.Register("job", Endless, Waiting)), () => _ = other.Current)));
            await second.StopAsync();
        }

        Figures.Table(
            ["", "ms in all", "Longest wait for the lock, ms", "Share"],
            [Row("Resume", [.. rounds.Select(round => round.Resume)]), Row("Stop", [.. rounds.Select(round => round.Stop)])]);
    }

    private static string[] Row(string name, Stall[] stalls)
    {
        double total = Figures.Median(stalls.Select(stall => stall.Total.TotalMilliseconds));
        double longest = Figures.Median(stalls.Select(stall => stall.Longest.TotalMilliseconds));
        return [name, $"{total:N0}", $"{longest:N1}", $"{longest / total:0.000}"];
    }

    /// <summary>Garbage collections stop every thread, lock or no lock, so they are left out.</summary>
    private static async Task<Stall> MeasureAsync(Func<Task> work, Action probe)
    {
        GC.Collect();
        using var done = new CancellationTokenSource();
        Task<TimeSpan> probing = Task.Factory.StartNew(Probe, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        TimeSpan start = Now();
        await work();
        TimeSpan total = Now() - start;
        await done.CancelAsync();
        return new(total, await probing);

        TimeSpan Probe()
        {
            TimeSpan longest = default;
            while (!done.Token.WaitHandle.WaitOne(1))
            {
                TimeSpan before = Now();
                probe();
                longest = new(Math.Max(longest.Ticks, (Now() - before).Ticks));
            }

            return longest;
        }
    }

    private static TimeSpan Now() => Stopwatch.GetElapsedTime(0) - GC.GetTotalPauseDuration();

    private readonly record struct Stall(TimeSpan Total, TimeSpan Longest);
}
