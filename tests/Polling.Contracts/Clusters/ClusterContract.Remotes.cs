namespace Polling.Contracts;

// What the replicas share of a remote: its limits and its pause.
public abstract partial class ClusterContract<TCluster>
{
    [Fact]
    public async Task A_pause_holds_on_every_replica_and_on_those_that_come_later()
    {
        await StartAsync(2);
        await StartJobsAsync(20);

        await Cluster.Admin(0).PauseRemoteAsync("job");
        await Clock.AdvanceAsync(Sec(60));
        Assert.True((await Cluster.Admin(1).GetRemotesAsync())[0].IsPaused);
        await Cluster.StopAllAsync();
        await StartAsync(2);
        JobHandle<Report> later = await Client(0).StartAsync(new("later"));
        await Clock.AdvanceAsync(Sec(60));
        Assert.Equal((20, 0), (Count(CallKind.Create), Count(CallKind.Poll)));

        await Cluster.Admin(1).ResumeRemoteAsync("JOB");
        await later.UntilWaitingAsync();
        Assert.Equal(0, (await Cluster.ReadStorageAsync()).Pauses);
    }

    [Fact]
    public async Task A_remotes_rate_limit_is_for_all_replicas_together()
    {
        var job = Script();
        await Cluster.StartAsync(2, (polling, _) => polling
            .ConfigureRemote("job", o => o.MaxCallsPerSecond = 10)
            .AddJob("job", _ => job, o => (o.InitialDelay, o.MaxDelay) = (Sec(600), Sec(600))));
        await Task.WhenAll(Enumerable.Range(0, 60).Select(i => Cluster.Client<string, string>(i % 2).StartAsync("x").AsTask()));
        await Clock.AdvanceAsync(TimeSpan.Zero);
        await Cluster.RunMaintenanceAsync();

        await AdvanceUntilAsync(() => job.Calls.Count >= 30);

        // Replicas do not take turns, so a second may have one extra call for each.
        DateTimeOffset[] times = [.. job.Calls.Select(call => call.At)];
        Assert.InRange(times.Max(start => times.Count(time => time >= start && time < start + Sec(1))), 1, 12);
    }

    [Fact]
    public async Task Polls_go_in_batches_and_a_tenants_first_call_gets_its_share_of_a_limit()
    {
        var sizes = new Recorder<int>();
        await Cluster.StartAsync(2, (polling, _) => polling
            .ConfigureRemote("job", o => (o.PerTenant, o.MaxConcurrentCalls) = (true, 1))
            .AddJob("job", _ => new Batched(sizes), o => (o.Jitter, o.InitialDelay) = (0, Sec(60))));
        JobHandle<Report>[] handles =
            await Task.WhenAll(Enumerable.Range(0, 20).Select(i => Client(0).StartAsync(new($"{i}"), new StartOptions { Tenant = "acme" }).AsTask()));
        await Task.WhenAll(handles.Select(handle => handle.UntilWaitingAsync()));

        await Clock.AdvanceAsync(Sec(60));

        Assert.Equal(Enumerable.Range(0, 20).Select(i => new Report($"{i}")), await Task.WhenAll(handles.Select(handle => handle.WaitAsync())).WaitAsync(Patience));
        Assert.InRange(sizes.Items.Count, 1, 2);
    }

    private sealed class Batched(Recorder<int> sizes) : IBatchPollingJob<Report, Report>
    {
        public int MaxBatchSize => 50;

        public ValueTask<PollOutcome<Report>> CreateAsync(PollContext<Report> context, CancellationToken cancellationToken) => new(Poll.Started(context.JobId));

        public async ValueTask<PollOutcome<Report>> PollAsync(PollContext<Report> context, CancellationToken cancellationToken) =>
            (await PollManyAsync([context], cancellationToken))[context.Ticket];

        public async ValueTask<IReadOnlyDictionary<string, PollOutcome<Report>>> PollManyAsync(IReadOnlyList<PollContext<Report>> runs, CancellationToken cancellationToken)
        {
            sizes.Report(runs.Count);
            return runs.ToDictionary(run => run.Ticket, run => (PollOutcome<Report>)Poll.Done(run.Input));
        }
    }
}
