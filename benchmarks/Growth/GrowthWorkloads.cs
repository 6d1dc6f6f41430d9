using Polling;
using Polling.Sqlite;

namespace Benchmarks;

/// <summary>The operations of the growth suite. The files go under the current folder, since a temporary one may be in memory.</summary>
/// <remarks>
/// Those that build up many objects do as much in all at either size, and keep it to the end. Otherwise only the larger
/// size would meet a garbage collection, or outgrow the processor's cache.
/// </remarks>
internal sealed class GrowthWorkloads : IDisposable
{
    private static readonly CancellationToken AtOnce = new(canceled: true);
    private static readonly PollingOptions Waiting = new() { InitialDelay = TimeSpan.FromMinutes(10), CancelTimeout = TimeSpan.FromMinutes(10) };
    private static readonly PollingOptions OneAtATime = new() { MaxActiveJobs = 1, InitialDelay = Waiting.InitialDelay };
    private static readonly IPollingJob<int, int> Endless = PollingJob.Create<int, int>(_ => Poll.Started("t"), _ => Poll.Pending());

    private readonly DirectoryInfo _folder = Directory.CreateDirectory(Path.Combine("artifacts", "growth"));

    public void Dispose() => _folder.Delete(recursive: true);

    /// <summary>Replaces runs whose remote cancels are still going, so that each new one waits for its key, until all have had their turn.</summary>
    public static async Task ReplacingAsync(int runs, int keys, Meter meter)
    {
        List<PollingRunner> runners = [];
        await meter.MeasureAsync(async () => runners.Add(await ReplaceAsync(runs, keys)), times: 50_000 / runs);
        await Task.WhenAll(runners.Select(runner => runner.StopAsync(AtOnce)));
    }

    private static async Task<PollingRunner> ReplaceAsync(int runs, int keys)
    {
        var cancelsEnd = new TaskCompletionSource();
        var job = PollingJob.Create<int, int>((_, _) => new(Poll.Started("t")), (_, _) => new(Poll.Pending()), (_, _) => new(cancelsEnd.Task));
        var runner = new PollingRunner();
        IJobClient<int, int> client = runner.Register("job", job, Waiting);
        async Task<List<JobHandle<int>>> StartAsync(int count)
        {
            List<JobHandle<int>> handles = [];
            for (int i = 0; i < count; i++)
            {
                handles.Add(await client.StartAsync(i, new StartOptions { Key = $"{i % keys}", IfRunning = IfRunning.Replace }));
            }

            return handles;
        }

        List<JobHandle<int>> replaced = await StartAsync(keys);
        await UntilCreatedAsync(replaced[^1]);
        List<JobHandle<int>> replacements = await StartAsync(runs);
        cancelsEnd.SetResult();
        await Task.WhenAll(replaced.Select(handle => handle.Completion));
        await UntilCreatedAsync(replacements[^1]);
        return runner;
    }

    /// <summary>Until the last watcher, which stays, has the final update: that comes after all the others have gone.</summary>
    public static async Task WatchersAsync(int watchers, Meter meter)
    {
        await using var runner = new PollingRunner();
        IJobClient<int, int> client = runner.Register("job", Endless, Waiting);
        List<object> kept = [];
        await meter.MeasureAsync(async () =>
        {
            JobHandle<int> handle = await client.StartAsync(0);
            using var leave = new CancellationTokenSource();
            for (int i = 0; i < watchers; i++)
            {
                kept.Add(handle.Watch(leave.Token));
            }

            var last = handle.Watch();
            await leave.CancelAsync();
            await handle.CancelAsync();
            await last.ReadAllAsync().LastAsync();
        },
        times: 50_000 / watchers);
    }

    public static Task ChainAsync(int stages, Meter meter) => meter.MeasureAsync(async () =>
    {
        var stage = PollingJob.Create<int, int>(_ => Poll.Continue("t"), context => Poll.Done(context.Input + 1));
        IPollingJob<int, int> chain = Enumerable.Repeat(stage, stages).Aggregate((before, next) => before.Then(next));
        int[] results = await Task.WhenAll(Enumerable.Range(0, 200).Select(_ => chain.RunAsync(0)));
        Check(results.All(result => result == stages));
    });

    /// <summary>Each page adds 2.7 kB to one list, so that the job's own work is linear.</summary>
    public async Task PagesAsync(int pages, bool inChain, bool isStored, Meter meter)
    {
        string[] page = [.. Enumerable.Repeat(new string('x', 267), 10)];
        var paged = PollingJob.Create<int, List<string>>(
            _ => Poll.Continue("0"),
            context =>
            {
                List<string> rows = context.TryGetPartial<List<string>>(out var soFar) ? soFar : [];
                rows.AddRange(page);
                return rows.Count == pages * page.Length ? Poll.Done(rows) : Poll.Continue($"{rows.Count}").WithPartial(rows);
            });
        var counting = PollingJob.Create<int, List<string>>(context => Poll.Done<List<string>>([$"{context.Input}"]), _ => Poll.Pending());
        using SqliteJobStore? store = isStored ? NewStore() : null;
        await using PollingRunner runner = NewRunner(store);
        var client = runner.Register("job", inChain ? paged.Then(counting, rows => rows.Count) : paged);
        await runner.ResumeAsync();
        await meter.MeasureAsync(() => client.RunAsync(0), times: 20);
    }

    public async Task ListingAsync(int runs, bool isStored, Meter meter)
    {
        using SqliteJobStore? store = isStored ? NewStore() : null;
        PollingRunner runner = NewRunner(store);
        IJobClient<int, int> client = await FillAsync(runner, runs);
        await meter.MeasureAsync(async () =>
        {
            (int listed, string? next) = (0, null);
            do
            {
                JobPage<int> page = await client.ListAsync(new() { After = next });
                (listed, next) = (listed + page.Jobs.Count, page.Next);
            }
            while (next is not null);

            Check(listed == runs);
        },
        times: isStored ? 1 : 20);
        await runner.StopAsync(AtOnce);
    }

    public async Task ResumeAsync(int runs, Meter meter)
    {
        SqliteJobStore[] stores = NewStores(100_000 / runs);
        List<PollingRunner> runners = [];
        foreach (SqliteJobStore store in stores)
        {
            PollingRunner first = NewRunner(store);
            await FillAsync(first, runs);
            await first.StopAsync();
            runners.Add(NewRunner(store));
            runners[^1].Register("job", Endless, OneAtATime);
        }

        int next = 0;
        await meter.MeasureAsync(async () => Check((await runners[next++].ResumeAsync()).Resumed == runs), times: runners.Count);
        await Task.WhenAll(runners.Select(runner => runner.StopAsync(AtOnce)));
        Array.ForEach(stores, store => store.Dispose());
    }

    public async Task CleanUpAsync(int runs, Meter meter)
    {
        using SqliteJobStore store = NewStore();
        var old = new JobRecord { JobName = "job", Id = "", State = JobState.Succeeded, FinishedAt = DateTimeOffset.UnixEpoch, Input = "1", Checkpoint = new('x', 200) };
        await Task.WhenAll(Enumerable.Range(0, runs).Select(_ => store.SaveAsync(old with { Id = $"{Guid.CreateVersion7()}" }).AsTask()));
        await meter.MeasureAsync(() => store.DeleteFinishedAsync("job", DateTimeOffset.UnixEpoch).AsTask());
        Check((await store.ListAsync("job", null, 0, 1)).Count == 0);
    }

    private static PollingRunner NewRunner(IJobStore? store) => store is null ? new() : new(store, new StoreOptions());

    private static async Task UntilCreatedAsync(JobHandle<int> handle) =>
        await handle.Watch().ReadAllAsync().FirstAsync(update => update.State == JobState.Waiting);

    /// <summary>All but one of the runs stay in the queue, so that nothing else goes on meanwhile.</summary>
    private static async Task<IJobClient<int, int>> FillAsync(PollingRunner runner, int runs)
    {
        IJobClient<int, int> client = runner.Register("job", Endless, OneAtATime);
        await Task.WhenAll(Enumerable.Range(0, runs).Select(input => client.StartAsync(input).AsTask()));
        return client;
    }

    private static void Check(bool holds)
    {
        if (!holds)
        {
            throw new InvalidOperationException("A workload did not do all its work.");
        }
    }

    private SqliteJobStore NewStore() => NewStores(1)[0];

    private SqliteJobStore[] NewStores(int count)
    {
        Array.ForEach(_folder.GetFiles(), file => file.Delete());
        return [.. Enumerable.Range(0, count).Select(i => new SqliteJobStore(Path.Combine(_folder.FullName, $"jobs{i}.db")))];
    }
}
