namespace Polling.Contracts;

/// <summary>The same with every finished run read from a store, and what restarts and a store's faults add to it.</summary>
public abstract class StoredManagingContract : RunnerManagingContract
{
    private FaultyStore? _store;

    protected FaultyStore Store => _store ??= new(OpenStore());

    [Fact]
    public async Task Ids_tags_and_a_retry_in_mid_run_survive_a_crash()
    {
        var job = ByInput();
        var before = Register(job);
        await EndAsync(before, "ok", new() { Id = "done", Tenant = "acme" });
        JobHandle<string> first = await before.StartAsync("slow", new StartOptions { Id = "retried", Tags = { ["a"] = "b" } });
        await first.UntilWaitingAsync();
        await first.CancelAsync();
        await before.RetryAsync("retried");
        await Clock.AdvanceAsync(TimeSpan.Zero);
        Store.Fail();
        await Runner.StopAsync(new CancellationToken(canceled: true));
        Store.Mend();

        await using PollingRunner next = NewRunner();
        var after = next.Register("job", Script().Answer(run => Poll.Done(run.JobId)), Options());

        Assert.Equal("result", (await after.StartAsync("ok", new StartOptions { Id = "done", Tenant = "acme" })).Current.Value);
        await Assert.ThrowsAsync<JobIdInUseException>(async () => await after.StartAsync("other", new StartOptions { Id = "retried" }));
        JobUpdate<string> end = await Clock.RunUntilAsync((await after.FindAsync("retried"))!.Completion);
        Assert.Equal((2, "b", first.Current.AcceptedAt, job.Of(CallKind.Create)[^1].JobId), (end.Attempt, end.Tags["a"], end.AcceptedAt, end.Value));
    }

    [Fact]
    public async Task A_history_costs_no_write_for_each_poll()
    {
        await EndAsync(Register(ByInput(), o => o.CallHistory = 5), "slow", new() { Timeout = Sec(600) });

        // Its acceptance, the intent, the ticket, the cancel and the end.
        Assert.Equal(5, Store.Writes);
    }

    [Fact]
    public async Task While_the_store_is_down_a_start_a_retry_and_a_deletion_fail_and_change_nothing()
    {
        var job = ByInput();
        var client = Register(job);
        JobUpdate<string> failed = await EndAsync(client, "bad", new() { Id = "old" });
        Store.Fail();

        await Assert.ThrowsAsync<JobStoreException>(async () => await client.StartAsync("ok", new StartOptions { Id = "new" }));
        await Assert.ThrowsAsync<JobStoreException>(async () => await client.RetryAsync("old"));
        await Assert.ThrowsAsync<JobStoreException>(async () => await client.DeleteAsync("old"));
        Store.Mend();

        Assert.Equal((failed.ErrorMessage, 1), (Assert.Single((await client.ListAsync()).Jobs).ErrorMessage, job.Of(CallKind.Create).Length));
        Assert.Equal(2, (await client.RetryAsync("old")).Current.Attempt);
        Assert.Equal(JobState.Failed, (await EndAsync(client, "bad", new() { Id = "new" })).State);
    }

    [Theory]
    [InlineData("old")]
    [InlineData("new")]
    public async Task A_write_that_lands_after_it_was_given_up_on_is_undone_before_the_id_is_used_again(string id)
    {
        var client = Register(ByInput());
        await EndAsync(client, "bad", new() { Id = "old" });
        Task<JobHandle<string>> TryAsync() => id == "old" ? client.RetryAsync(id).AsTask() : client.StartAsync("bad", new StartOptions { Id = id }).AsTask();
        Store.IgnoresTokens = true;
        Store.BeforeWrite = _ => Task.Delay(Sec(150), Clock);

        await Assert.ThrowsAsync<JobStoreException>(() => Clock.RunUntilAsync(TryAsync()));
        Store.Mend();
        JobUpdate<string> end = await Clock.RunUntilAsync((await Clock.RunUntilAsync(TryAsync())).Completion);
        await Clock.AdvanceAsync(Sec(200));

        JobUpdate<string> stored = (await client.FindAsync(id))!.Current;
        Assert.Equal((id == "old" ? 2 : 1, end.FinishedAt), (stored.Attempt, stored.FinishedAt));
        Assert.Empty(await Store.LoadPendingAsync());
    }

    [Fact]
    public async Task The_note_of_an_owed_cancel_does_not_bring_a_deleted_run_back()
    {
        var job = new Mendable("cancel owed");
        var client = Register(job);
        JobHandle<string> run = await client.StartAsync("x");
        await run.UntilWaitingAsync();
        await Clock.RunUntilAsync(run.CancelAsync());

        Assert.True(await client.DeleteAsync(run.Id));
        job.IsMended = true;
        await Clock.AdvanceAsync(Sec(60));

        Assert.Equal((1, null), (job.Cancels, await Store.FindAsync("job", run.Id)));
        Assert.Empty(await Store.LoadPendingAsync());
    }

    [Fact]
    public async Task A_retry_that_lands_as_the_store_goes_down_leaves_the_run_as_it_was()
    {
        var client = Register(ByInput());
        await EndAsync(client, "bad", new() { Id = "id" });
        GoDownAfterNextWrite();

        await Assert.ThrowsAsync<JobStoreException>(async () => await client.RetryAsync("id"));
        await Clock.AdvanceAsync(TimeSpan.Zero);
        Store.Mend();

        Assert.Equal(JobState.Failed, (await client.FindAsync("id"))?.Current.State);
        Assert.Equal(2, (await Clock.RunUntilAsync((await client.RetryAsync("id")).Completion)).Attempt);
    }

    [Fact]
    public async Task An_old_runs_note_does_not_overwrite_a_new_run_after_a_deletion_whose_answer_was_lost()
    {
        var job = new Mendable("cancel owed");
        var client = Register(job, o => o.InitialDelay = Sec(600));
        JobHandle<string> old = await client.StartAsync("old", new StartOptions { Id = "id" });
        await old.UntilWaitingAsync();
        await old.CancelAsync();

        // The first write gives the cancel a record of its own.
        Store.AfterWrite = GoDownAfterNextWrite;
        await Assert.ThrowsAsync<JobStoreException>(async () => await client.DeleteAsync("id"));
        Store.Mend();

        await client.StartAsync("new", new StartOptions { Id = "id" });
        job.IsMended = true;
        await Clock.AdvanceAsync(Sec(60));

        Assert.Equal((1, JobState.Waiting), (job.Cancels, (await Store.FindAsync("job", "id"))!.State));
    }

    [Fact]
    public async Task A_retry_does_not_give_a_chains_ticket_to_a_job_that_is_no_longer_one()
    {
        await EndAsync(Register(Script().Done("ok").Then(Script().Throw(new FormatException()))), "x", new() { Id = "id" });
        await Runner.StopAsync();
        await using PollingRunner next = NewRunner();

        var error = await Assert.ThrowsAsync<InvalidOperationException>(async () => await next.Register("job", Script()).RetryAsync("id"));

        Assert.Contains("no longer one", error.Message);
    }

    [Fact]
    public async Task A_create_whose_intent_is_being_saved_when_its_remote_is_paused_is_held()
    {
        var job = ByInput();
        Store.BeforeWrite = record => Task.Delay(Sec(record?.State == JobState.Creating ? 1 : 0), Clock);
        JobHandle<string> run = await Register(job).StartAsync("ok");
        await Clock.AdvanceAsync(Sec(0.5));

        await Admin.PauseRemoteAsync("job");
        await Clock.AdvanceAsync(Sec(60));
        Assert.Empty(job.Calls);
        await Admin.ResumeRemoteAsync("job");

        Assert.Equal("result", await Clock.RunUntilAsync(run.WaitAsync()));
    }

    [Fact]
    public async Task A_set_of_objects_without_Equals_is_the_same_input_in_another_order()
    {
        var client = Register("sets", new ScriptedJob<Dictionary<string, HashSet<int[]>>, string>(), Options());
        var options = new StartOptions { Id = "id" };
        await client.StartAsync(new() { ["a"] = [[1, 2], [3]] }, options);

        Assert.Equal("id", (await client.StartAsync(new() { ["a"] = [[3], [1, 2]] }, options)).Id);
        await Assert.ThrowsAsync<JobIdInUseException>(async () => await client.StartAsync(new() { ["a"] = [[3], [2, 1]] }, options));
    }

    [Theory]
    [InlineData("old")]
    [InlineData("new")]
    public async Task The_undo_of_a_failed_start_or_retry_is_repeated(string id)
    {
        var client = Register(ByInput());
        await EndAsync(client, "bad", new() { Id = "old" });
        GoDownAfterNextWrite();

        await Assert.ThrowsAsync<JobStoreException>(async () => await (id == "old" ? client.RetryAsync(id) : client.StartAsync("ok", new StartOptions { Id = id })));
        await Clock.AdvanceAsync(Sec(2));
        Store.Mend();
        await Clock.AdvanceAsync(Sec(1));

        Assert.Empty(await Store.LoadPendingAsync());
        Assert.Equal(JobState.Failed, (await Store.FindAsync("job", "old"))!.State);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_failed_start_with_no_id_whose_write_has_landed_is_not_left_for_the_next_process(bool isRunAsync)
    {
        var client = Register(ByInput());
        await Runner.ResumeAsync();
        GoDownAfterNextWrite();
        Store.FailsReads = isRunAsync;

        await Assert.ThrowsAsync<JobStoreException>(() => isRunAsync ? client.RunAsync("ok") : client.StartAsync("ok").AsTask());
        await Clock.AdvanceAsync(Sec(2));
        Assert.Single(await Store.LoadPendingAsync());
        Store.Mend();
        Store.FailsReads = false;
        await Clock.AdvanceAsync(Sec(1));

        Assert.Empty(await Store.LoadPendingAsync());
    }

    [Fact]
    public async Task A_repeated_undo_spares_a_run_that_has_taken_the_id_since()
    {
        var client = Register(ByInput());
        GoDownAfterNextWrite();
        await Assert.ThrowsAsync<JobStoreException>(async () => await client.StartAsync("first", new StartOptions { Id = "id" }));
        await Clock.AdvanceAsync(TimeSpan.Zero);
        Store.Mend();

        await client.StartAsync("second", new StartOptions { Id = "id" });
        await Clock.AdvanceAsync(Sec(60));

        Assert.Equal("\"second\"", (await Store.FindAsync("job", "id"))?.Input);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task The_write_that_settles_an_owed_cancel_is_repeated(bool isDeleted)
    {
        var job = new Mendable("cancel owed");
        var client = Register(job);
        JobHandle<string> run = await client.StartAsync("x");
        await run.UntilWaitingAsync();
        await Clock.RunUntilAsync(run.CancelAsync());
        Assert.True(!isDeleted || await client.DeleteAsync(run.Id));

        Store.Fail();
        job.IsMended = true;
        await Clock.AdvanceAsync(Sec(60));
        Store.Mend();
        await Clock.AdvanceAsync(Sec(16));

        Assert.Empty(await Store.LoadPendingAsync());
        Assert.Equal((1, isDeleted), (job.Cancels, await Store.FindAsync("job", run.Id) is null));
    }

    [Fact]
    public async Task A_record_that_cannot_be_read_keeps_its_id()
    {
        await Store.SaveAsync(new JobRecord { JobName = "job", Id = "id", IsPending = true, Input = "{}", Checkpoint = "{\"version\":1}" });

        await Assert.ThrowsAsync<JobIdInUseException>(async () => await Register(ByInput()).StartAsync("ok", new StartOptions { Id = "id" }));

        Assert.Equal("{}", (await Store.FindAsync("job", "id"))!.Input);
    }

    protected abstract IJobStore OpenStore();

    protected override PollingRunner NewRunner() => new(Store, new StoreOptions(), Clock);

    protected override void Configure(PollingOptions options) => options.MaxFinishedJobs = 0;

    private void GoDownAfterNextWrite() => Store.AfterWrite = () =>
    {
        Store.AfterWrite = () => { };
        Store.Fail();
        throw new IOException("connection lost");
    };
}
