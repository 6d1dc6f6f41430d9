namespace Polling.Contracts;

// Lists, retries, deletion and expiry.
public abstract partial class ClusterContract<TCluster>
{
    [Fact]
    public virtual async Task Runs_started_on_all_replicas_are_paged_in_order_from_any()
    {
        await StartAsync(2);
        List<string[]> waves = [];
        for (int wave = 0; wave < 6; wave++)
        {
            StartOptions options = new() { Tenant = wave == 1 ? "rare" : null };
            waves.Add(await Task.WhenAll(Enumerable.Range(0, 200).Select(async i => (await Client(i % 2).StartAsync(new("x"), options)).Id)));
        }

        await Clock.AdvanceAsync(TimeSpan.Zero);
        string[] oldestFirst = await ListAsync(new() { PageSize = 170 });

        Assert.Equal(waves.Select(ids => ids.Order()), oldestFirst.Chunk(200).Select(ids => ids.Order()));
        Assert.Equal(oldestFirst.Reverse(), await ListAsync(new() { PageSize = 170, NewestFirst = true }));
        Assert.Equal(oldestFirst, await ListAsync(new() { PageSize = 500, State = JobState.Waiting }));
        Assert.Equal(oldestFirst[200..400], await ListAsync(new() { Tenant = "rare" }));
        Assert.Equal(1200, (await Cluster.Admin(0).CountAsync("job"))[JobState.Waiting]);
        await Assert.ThrowsAsync<ArgumentException>(async () => await Client(0).ListAsync(new() { After = "nonsense" }));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_handler_may_retry_or_delete_its_run_and_a_handle_still_gets_its_own_ending(bool retries)
    {
        var handled = new Recorder<int>();
        await StartAsync(2, job => job.OnFinished(async (_, final, token) =>
        {
            await (final.Attempt > 1 ? Task.CompletedTask : retries ? Client(1).RetryAsync(final.JobId, cancellationToken: token).AsTask() : Client(1).DeleteAsync(final.JobId, token).AsTask());
            handled.Report(final.Attempt);
        }));
        JobHandle<Report>[] handles = await StartJobsAsync(20);

        await Task.WhenAll(handles.Select(handle => handle.CancelAsync()));
        await EventuallyAsync(() => handled.Items.Count == 20);
        await Task.WhenAll(handles.Select(handle => handle.CancelAsync()));

        Assert.All(handles, handle => Assert.Equal((JobState.Canceled, 1), (handle.Current.State, handle.Current.Attempt)));
        Assert.Equal(retries ? 20 : 0, (await ListAsync(new() { RunningOnly = true })).Length);
        await UntilStoredAsync(stored => stored.PendingRuns == (retries ? 20 : 0));
        await UntilStoredAsync(stored => retries || stored.Rows.Count == 0);
    }

    [Fact]
    public async Task A_retry_is_refused_if_its_replicas_queue_is_full()
    {
        await StartAsync(1, configure: o => (o.MaxActiveJobs, o.MaxQueuedJobs) = (1, 0));
        JobHandle<Report> first = (await StartJobsAsync(1))[0];
        await first.CancelAsync();
        await Client(0).StartAsync(new("other"));

        await Assert.ThrowsAsync<JobQueueFullException>(async () => await Client(0).RetryAsync(first.Id));

        Assert.Equal([first.Id], await ListAsync(new() { State = JobState.Canceled }));
    }

    [Fact]
    public async Task Finished_jobs_are_not_pending_and_leave_nothing_once_KeepFinishedFor_has_passed()
    {
        await StartAsync(2, job => job.OnFinished((_, _, _) => Task.CompletedTask));
        JobHandle<Report>[] handles = await StartJobsAsync(10);
        IsDone = true;
        Task<Report> owned = Client(0).RunAsync(new("owned"));
        await AdvanceUntilAsync(() => owned.IsCompleted && handles.All(handle => handle.Completion.IsCompleted));

        await UntilStoredAsync(stored => stored is { PendingRuns: 0, Runs: 10 });
        await Cluster.RunMaintenanceAsync();
        Assert.NotNull(await Client(1).FindByKeyAsync("0"));

        await Clock.AdvanceAsync(Sec(3600));
        await Cluster.RunMaintenanceAsync();

        Assert.Empty((await Cluster.ReadStorageAsync()).Rows);
    }
}
