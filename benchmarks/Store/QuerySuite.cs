using System.Diagnostics;
using Polling;
using Polling.Sqlite;

namespace Benchmarks;

/// <summary>Lists and counts over a million stored runs, and what they do to the runs that are live.</summary>
internal static class QuerySuite
{
    private const int Stored = 1_000_000;
    private const int Live = 10_000;

    private static readonly string Folder = Path.Combine("artifacts", "queries");
    private static readonly PollingOptions Waiting = new() { InitialDelay = TimeSpan.FromMinutes(30), KeepFinishedFor = TimeSpan.FromDays(1) };

    private static readonly IPollingJob<string, string> Job = PollingJob.Create<string, string>(
        run => run.Input switch { "ok" => Poll.Done("result"), "bad" => Poll.Failed("no"), _ => Poll.Started(run.JobId) }, _ => Poll.Pending());

    private static readonly (string Name, JobQuery Query)[] Pages =
    [
        ("No filter", new()),
        ("Failed (1%)", new() { State = JobState.Failed }),
        ("A state that no live run has", new() { State = JobState.Queued }),
        ("A large tenant (50%)", new() { Tenant = "large" }),
        ("A small tenant (0.01%)", new() { Tenant = "small-1" }),
        ("A tag (0.1%)", new() { Tags = { ["owner"] = "owner-7" } }),
        ("A large tenant's failed runs, of which it has none", new() { Tenant = "large", State = JobState.Failed }),
    ];

    public static async Task RunAsync()
    {
        Directory.CreateDirectory(Folder);
        using (var store = new SqliteJobStore(Path.Combine(Folder, $"{Guid.NewGuid():N}.db")))
        {
            await using var runner = new PollingRunner(store, new StoreOptions());
            IJobClient<string, string> client = runner.Register("job", Job, Waiting);
            await FillAsync(store, client);
            await TimeQueriesAsync(store, runner.Admin, client);
            Console.WriteLine();
            await TimeLiveRunsAsync(runner, client);
        }

        Directory.Delete(Folder, recursive: true);
    }

    /// <summary>The finished runs are copies of two that the runner has written.</summary>
    private static async Task FillAsync(SqliteJobStore store, IJobClient<string, string> client)
    {
        (JobRecord succeeded, JobRecord failed) = (await RunOneAsync("ok"), await RunOneAsync("bad"));
        foreach (int[] chunk in Enumerable.Range(0, Stored).Chunk(10_000))
        {
            await Task.WhenAll(chunk.Select(n => store.SaveAsync(Copy(n % 100 == 1 ? failed : succeeded, n)).AsTask()));
        }

        await Task.WhenAll(Enumerable.Range(0, Live).Select(_ => client.StartAsync("slow").AsTask()));
        await Poll.UntilAsync(token => client.ListAsync(new() { State = JobState.Queued, PageSize = 1 }, token), page => page.Jobs.Count == 0);

        async Task<JobRecord> RunOneAsync(string input)
        {
            JobHandle<string> run = await client.StartAsync(input, new StartOptions { Tenant = "TENANT", Tags = { ["owner"] = "OWNER" } });
            await run.Completion;
            return (await store.FindAsync("job", run.Id))!;
        }

        static JobRecord Copy(JobRecord model, int n) => model with
        {
            Id = Guid.CreateVersion7().ToString(),
            Checkpoint = model.Checkpoint
                .Replace("TENANT", n % 2 == 0 ? "large" : $"small-{n % 10_000}", StringComparison.Ordinal)
                .Replace("OWNER", $"owner-{n % 1000}", StringComparison.Ordinal),
        };
    }

    private static async Task TimeQueriesAsync(SqliteJobStore store, IJobAdmin admin, IJobClient<string, string> client)
    {
        double scan = await TimeAsync(() => ScanAsync(store));
        List<string[]> rows = [["Reading every record, as a store with no index must", $"{scan:N0}", "", "1"]];
        foreach ((string name, JobQuery query) in Pages)
        {
            await AddAsync(name, () => client.ListAsync(query with { NewestFirst = true }).AsTask());
        }

        await AddAsync("The counts by state", () => admin.CountAsync("job").AsTask());
        Figures.Table(["", "Median, ms", "Slowest, ms", "÷ reading all"], rows);

        async Task AddAsync(string name, Func<Task> ask)
        {
            await ask();
            List<double> times = [];
            for (int i = 0; i < 21; i++)
            {
                times.Add(await TimeAsync(ask));
            }

            rows.Add([name, $"{Figures.Median(times):0.0}", $"{times.Max():0.0}", $"{Figures.Median(times) / scan:0.0000}"]);
        }
    }

    private static async Task TimeLiveRunsAsync(PollingRunner runner, IJobClient<string, string> client)
    {
        (double Start, double Poll) quiet = await MeasureAsync("quiet");
        using var stop = new CancellationTokenSource();
        Task asking = Task.Run(async () =>
        {
            for (int i = 0; !stop.IsCancellationRequested; i++)
            {
                await client.ListAsync(Pages[i % Pages.Length].Query);
                await runner.Admin.CountAsync("job");
            }
        });
        (double Start, double Poll) busy = await MeasureAsync("busy");
        await stop.CancelAsync();
        await asking;
        Figures.Table(
            ["p99, ms", "A stored start", "A poll's lateness"],
            [["With no queries", $"{quiet.Start:0.0}", $"{quiet.Poll:0.0}"], ["With those queries back to back", $"{busy.Start:0.0}", $"{busy.Poll:0.0}"]]);

        async Task<(double Start, double Poll)> MeasureAsync(string name)
        {
            const int Samples = 1000;
            var interval = TimeSpan.FromMilliseconds(10);
            List<double> starts = [], lateness = [];
            TimeSpan last = default;
            var probe = runner.Register(
                name,
                PollingJob.Create<int, int>(_ => Poll.Pending(), run =>
                {
                    lateness.Add((run.Elapsed - last - interval).TotalMilliseconds);
                    last = run.Elapsed;
                    return run.Polls < Samples ? Poll.Pending() : Poll.Done(0);
                }),
                new() { InitialDelay = interval, Multiplier = 1, Jitter = 0 });
            for (Task polling = probe.RunAsync(0); !polling.IsCompleted; await Task.Delay(interval))
            {
                starts.Add(await TimeAsync(() => client.StartAsync("ok").AsTask()));
            }

            return (P99(starts), P99(lateness));
        }

        static double P99(List<double> values) => values.Order().ElementAt(values.Count * 99 / 100);
    }

    private static async Task ScanAsync(SqliteJobStore store)
    {
        for (long after = 0; await store.ListAsync("job", null, after, 500) is [.., var last];)
        {
            after = last.Position;
        }
    }

    private static async Task<double> TimeAsync(Func<Task> work)
    {
        long start = Stopwatch.GetTimestamp();
        await work();
        return Stopwatch.GetElapsedTime(start).TotalMilliseconds;
    }
}
