using System.Threading.Channels;

namespace Polling.Contracts;

// A replica stops or is killed, or the whole cluster restarts.
public abstract partial class ClusterContract<TCluster>
{
    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task When_a_replica_goes_its_jobs_go_on_elsewhere_and_waits_and_watches_outlive_it(bool graceful)
    {
        await StartAsync(2);
        JobHandle<Report>[] handles = await StartJobsAsync(20);
        Task<Report[]> results = Task.WhenAll(handles.Select(handle => handle.WaitAsync()));
        ChannelReader<JobUpdate<Report>>[] watches = [.. handles.Select(handle => handle.Watch())];
        JobHandle<Report> seenFromTheOther = (await Client(1).FindAsync(handles[0].Id))!;
        const int Leaving = 1;
        Assert.Contains(Calls.Items, call => call.Replica == Leaving);
        await Clock.AdvanceAsync(TimeSpan.Zero);

        await (graceful ? Cluster.StopAsync(Leaving) : Cluster.KillAsync(Leaving));
        IsDone = true;
        await AdvanceUntilAsync(() => results.IsCompleted);

        Assert.Equal(Enumerable.Range(0, 20).Select(i => new Report($"{i}")), await results);
        Assert.All(await Task.WhenAll(watches.Select(watch => watch.ToListAsync())), updates => Assert.Equal(JobState.Succeeded, Assert.Single(updates, update => update.IsFinal).State));
        Assert.Equal(JobState.Suspended, (await seenFromTheOther.Completion).State);
        Assert.Equal((20, 0), (Count(CallKind.Create), Count(CallKind.Cancel)));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task When_a_replica_goes_jobs_that_nobody_follows_go_on_elsewhere(bool graceful)
    {
        const int Leaving = 1;
        await StartAsync(2);
        await StartJobsAsync(20, Leaving);
        await Clock.AdvanceAsync(TimeSpan.Zero);

        await (graceful ? Cluster.StopAsync(Leaving) : Cluster.KillAsync(Leaving));

        await AdvanceUntilAsync(() =>
            Calls.Items.Where(call => call is { Replica: not Leaving, Kind: CallKind.Poll }).DistinctBy(call => call.Input).Count() == 20);
        Assert.Equal((20, 0), (Count(CallKind.Create), Count(CallKind.Cancel)));
    }

    [Fact]
    public async Task After_a_restart_of_the_whole_cluster_the_jobs_are_resumed_and_their_handlers_run()
    {
        await StartAsync(2);
        await StartJobsAsync(10);
        await Cluster.StopAllAsync();
        var handled = new Recorder<string>();
        IsDone = true;

        await StartAsync(2, job => job.OnFinished(async (_, final, _) => handled.Report(final.Key!)));
        await Cluster.RunMaintenanceAsync();

        await AdvanceUntilAsync(() => handled.Items.Distinct().Count() == 10);
        Assert.Equal(10, Count(CallKind.Create));
    }

    [Fact]
    public async Task Lists_tickets_and_retries_outlast_a_restart_of_the_whole_cluster()
    {
        await StartAsync(2);
        JobHandle<Report> canceled = await Client(0).StartAsync(new("x"), new StartOptions { Id = "canceled", Tags = { ["a"] = "b" } });
        await canceled.UntilWaitingAsync();
        await canceled.CancelAsync();
        await Cluster.StopAllAsync();

        await StartAsync(1);
        Assert.Equal("canceled", (await Client(0).FindByTicketAsync("t"))?.Id);
        await Client(0).StartAsync(new("y"), new StartOptions { Id = "newer", Ticket = "other" });

        Assert.Equal(["canceled", "newer"], await ListAsync(new()));
        Assert.Equal(["canceled"], await ListAsync(new() { Tags = { ["a"] = "b" }, State = JobState.Canceled }));
        Assert.Equal(2, (await Client(0).RetryAsync("canceled")).Current.Attempt);
        Assert.Equal(["canceled", "newer"], await ListAsync(new() { RunningOnly = true }));
    }

    [Fact]
    public async Task A_cancel_that_is_owed_outlives_its_deleted_run_and_its_replica_and_then_leaves_nothing()
    {
        await Cluster.StartAsync(2, (polling, replica) => polling.AddJob("job", services => PollingJob.Create<Report, Report>(
            _ => Poll.Started("t"),
            _ => Poll.Pending(),
            context =>
            {
                bool isUp = IsDone;
                Calls.Report((replica, CallKind.Cancel, isUp ? $"sent for {context.JobId}" : "failed"));
                _ = isUp ? 0 : throw new IOException();
            })));
        JobHandle<Report> run = (await StartJobsAsync(1))[0];
        await run.CancelAsync();

        Assert.True(await Client(0).DeleteAsync(run.Id));
        await Cluster.StopAsync(Calls.Items[0].Replica);
        IsDone = true;
        await AdvanceUntilAsync(() => Calls.Items.Any(call => call.Input != "failed"));
        await AdvanceUntilAsync(async () => (await Cluster.ReadStorageAsync()).PendingRuns == 0);
        await Clock.AdvanceAsync(TimeSpan.FromMinutes(11));
        await Cluster.RunMaintenanceAsync();

        Assert.Equal($"sent for {run.Id}", Assert.Single(Calls.Items, call => call.Input != "failed").Input);
        Assert.Equal(0, (await Cluster.ReadStorageAsync()).Runs);
    }
}
