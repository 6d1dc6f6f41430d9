using Polling;
using Polly;
using Polly.CircuitBreaker;

namespace Benchmarks;

/// <summary>500 jobs on a remote with a quota that nobody has been told of, with and without an outage. It runs on a virtual clock.</summary>
internal static class RemoteSuite
{
    private const int SecondsPerBar = 5;

    private static readonly (string Name, Func<Workload, Task<int>> RunAsync)[] Contenders =
    [
        ("Polling", workload => OursAsync(workload, new())),
        ("Polling, rate set by hand", workload => OursAsync(workload, new() { MaxCallsPerSecond = 19 })),
        ("Hand-written loop", workload => LoopsAsync(workload, WithOwnRetries(workload.Clock))),
        ("Polly retry and breaker", workload => LoopsAsync(workload, WithPolly(workload.Clock))),
    ];

    /// <summary>Makes one call, and repeats it as long as it sees fit.</summary>
    private delegate ValueTask Retrying(Func<ValueTask> call, bool isCreate, Random random);

    public static async Task RunAsync()
    {
        List<(string Title, (string, int[], int[])[] Rows)> charts = [];
        foreach ((string title, double outage) in ((string, double)[])[("No outage", 0), ("Three minutes of 503, from 60 s", 180)])
        {
            List<string[]> rows = [];
            List<(string, int[], int[])> lines = [];
            foreach ((string name, Func<Workload, Task<int>> runAsync) in Contenders)
            {
                var workload = new Workload(new VirtualClock());
                workload.Remote.AddOutage(TimeSpan.FromSeconds(60), TimeSpan.FromSeconds(outage));
                int failed = await runAsync(workload);
                IReadOnlyList<SimulatedCall> calls = workload.Remote.Calls;
                rows.Add(
                [
                    name, $"{workload.Clock.Elapsed.TotalSeconds:N0}", $"{failed}", $"{calls.Count:N0}",
                    $"{workload.Count(CallFate.Throttled):N0}", $"{workload.Count(CallFate.Down):N0}",
                ]);
                lines.Add((name, PerBar(calls.Where(call => call.Fate == CallFate.Accepted)), PerBar(calls)));
            }

            Figures.Table([title, "Seconds", "Jobs failed", "Calls", "Throttled", "Into the outage"], rows);
            Console.WriteLine();
            charts.Add((title, [.. lines]));
        }

        await Chart.SaveAsync("remotes.svg", Chart.Timelines([.. charts], SecondsPerBar));
    }

    private static int[] PerBar(IEnumerable<SimulatedCall> calls)
    {
        var counts = calls.CountBy(call => (int)(call.At.TotalSeconds / SecondsPerBar)).ToDictionary();
        return [.. Enumerable.Range(0, counts.Keys.Max() + 1).Select(bar => counts.GetValueOrDefault(bar))];
    }

    /// <returns>The jobs that failed.</returns>
    private static async Task<int> OursAsync(Workload workload, PollingOptions options) =>
        (await workload.RunAsync(options)).Count(end => end.State != JobState.Succeeded);

    /// <summary>A loop for each job, with this library's default waits.</summary>
    private static async Task<int> LoopsAsync(Workload workload, Retrying retrying)
    {
        Task<bool>[] loops = [];
        var started = new TaskCompletionSource();
        ((IWorkTracker)workload.Clock).Context.Post(
            _ =>
            {
                loops = [.. Enumerable.Range(0, workload.Jobs).Select(LoopAsync)];
                started.SetResult();
            },
            null);
        await workload.Clock.RunUntilAsync(started.Task);
        return (await workload.Clock.RunUntilAsync(Task.WhenAll(loops), TimeSpan.FromDays(1))).Count(hasSucceeded => !hasSucceeded);

        async Task<bool> LoopAsync(int job)
        {
            var random = new Random(job);
            try
            {
                await retrying(() => workload.Remote.CallAsync(CallKind.Create), isCreate: true, random);
                workload.Create(job);
                int waits = 0;
                do
                {
                    await Task.Delay(Backoff(waits++, random), workload.Clock);
                    await retrying(() => workload.Remote.CallAsync(), isCreate: false, random);
                }
                while (!workload.IsDone(job));

                return true;
            }
            catch (HttpRequestException)
            {
                return false;
            }
        }
    }

    private static TimeSpan Backoff(int waits, Random random) =>
        TimeSpan.FromSeconds(Math.Min(30, Math.Pow(2, waits)) * (1 - (0.2 * random.NextDouble())));

    private static TimeSpan? WaitNamedBy(Exception? error) => (error as ICallError)?.RetryAfter;

    /// <summary>A 429 is repeated for as long as it takes, and any other error of a poll ten times.</summary>
    private static Retrying WithOwnRetries(TimeProvider clock) => async (call, isCreate, random) =>
    {
        for ((int attempts, int errors) = (0, 0); ; attempts++)
        {
            try
            {
                await call();
                return;
            }
            catch (HttpRequestException error) when (WaitNamedBy(error) is not null || (!isCreate && ++errors <= 10))
            {
                await Task.Delay(new TimeSpan(Math.Max(Backoff(attempts, random).Ticks, WaitNamedBy(error)?.Ticks ?? 0)), clock);
            }
        }
    };

    /// <summary>Retries without end, around one breaker for all the jobs. Like the others, it does not repeat a create that got 503.</summary>
    private static Retrying WithPolly(TimeProvider clock)
    {
        ResiliencePipeline breaker = new ResiliencePipelineBuilder { TimeProvider = clock }.AddCircuitBreaker(new()).Build();
        var random = new Random(1);
        ResiliencePipeline Pipeline(bool isCreate) => new ResiliencePipelineBuilder { TimeProvider = clock }
            .AddRetry(new()
            {
                ShouldHandle = args => new(args.Outcome.Exception is { } error
                    && (!isCreate || error is BrokenCircuitException || WaitNamedBy(error) is not null)),
                MaxRetryAttempts = int.MaxValue,
                Delay = TimeSpan.FromSeconds(1),
                MaxDelay = TimeSpan.FromSeconds(30),
                BackoffType = DelayBackoffType.Exponential,
                UseJitter = true,
                Randomizer = random.NextDouble,
            })
            .AddPipeline(breaker)
            .Build();

        ResiliencePipeline creates = Pipeline(isCreate: true);
        ResiliencePipeline polls = Pipeline(isCreate: false);
        return async (call, isCreate, _) =>
        {
            // The virtual clock follows only work that stays in its context.
            ResilienceContext context = ResilienceContextPool.Shared.Get(continueOnCapturedContext: true);
            try
            {
                await (isCreate ? creates : polls).ExecuteAsync(_ => call(), context);
            }
            finally
            {
                ResilienceContextPool.Shared.Return(context);
            }
        };
    }
}
