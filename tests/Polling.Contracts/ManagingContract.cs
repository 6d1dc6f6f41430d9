namespace Polling.Contracts;

/// <summary>Ids, tags, lists, retries and deletion, through a client and through <see cref="IJobAdmin"/>.</summary>
/// <remarks>A back end may tell a handle a little later than things happen, so these tests ask the client before they move the clock.</remarks>
public abstract class ManagingContract : IAsyncDisposable
{
    protected const string Awkward = "'); DROP TABLE jobs; --%_/猫🐈\r\n\0\"tenant\"";

    protected VirtualClock Clock { get; } = NewClock();

    protected abstract IJobAdmin Admin { get; }

    /// <summary>On a cluster, each silo has its own.</summary>
    protected virtual bool HasOneQueue => true;

    /// <summary>Its runs end by their input: "ok" succeeds, "bad" fails on the remote side, and any other goes on.</summary>
    protected static ScriptedJob<string, string> ByInput() =>
        Script().Answer(run => run.Input switch { "ok" => Poll.Done("result"), "bad" => Poll.Failed("no"), _ => Poll.Pending(40) });

    public async ValueTask DisposeAsync()
    {
        await StopBackEndAsync();
        GC.SuppressFinalize(this);
    }

    [Fact]
    public async Task A_run_has_its_id_tenant_tags_input_and_dates_to_its_end()
    {
        var job = ByInput();
        var client = Register(job);
        await Clock.AdvanceAsync(Sec(5));
        var options = new StartOptions { Id = Awkward, Tenant = Awkward, Tags = { [Awkward] = Awkward, ["empty"] = "" } };

        JobHandle<string> run = await client.StartAsync("ok", options);
        options.Tags.Clear();
        Assert.Null(run.Current.FinishedAt);
        await EndOfAsync(client, run);

        JobUpdate<string> found = (await client.FindAsync(Awkward))!.Current;
        Assert.Equal((Awkward, Awkward, 1, Clock.Start + Sec(5), Clock.Start + Sec(6)), (found.JobId, found.Tenant, found.Attempt, found.AcceptedAt, found.FinishedAt));
        Assert.Equal(new Dictionary<string, string> { [Awkward] = Awkward, ["empty"] = "" }, found.Tags);
        Assert.Equal(run.Current, found);
        Assert.Equal(found, Assert.Single((await client.ListAsync(new() { Tenant = Awkward, Tags = { [Awkward] = Awkward } })).Jobs));
        Assert.Equal("ok", await client.GetInputAsync(Awkward));
        Assert.All(job.Calls, call => Assert.Equal(Awkward, call.JobId));
        await Assert.ThrowsAsync<JobNotFoundException>(async () => await client.GetInputAsync("unknown"));
    }

    [Fact]
    public async Task Starting_again_with_an_id_gives_that_run_unless_the_input_or_tenant_differs()
    {
        var job = new ScriptedJob<Order, string>().Done("ok");
        var client = Register("orders", job, Options(Configure));
        Task<JobHandle<string>> Start(int lastItem, string? tenant = "acme") =>
            client.StartAsync(new([.. Enumerable.Range(0, 20_000), lastItem]), new StartOptions { Id = "order-7", Tenant = tenant }).AsTask();

        foreach (JobState state in (JobState[])[JobState.Waiting, JobState.Succeeded])
        {
            JobHandle<string>[] starts = await Task.WhenAll(Enumerable.Range(0, 4).Select(_ => Task.Run(() => Start(1))));
            await Clock.AdvanceAsync(TimeSpan.Zero);

            Assert.All(await Task.WhenAll(starts.Select(run => run.UntilAsync(update => update.State == state))), run => Assert.Equal("order-7", run.JobId));
            Assert.Equal("order-7", (await Assert.ThrowsAsync<JobIdInUseException>(() => Start(2))).Id);
            await Assert.ThrowsAsync<JobIdInUseException>(() => Start(1, tenant: null));
            await Clock.AdvanceAsync(Sec(1));
        }

        Assert.Single(job.Of(CallKind.Create));
    }

    [Fact]
    public async Task A_dictionary_that_was_filled_in_another_order_is_the_same_input()
    {
        var client = Register("prices", new ScriptedJob<Dictionary<string, int>, string>(), Options(Configure));
        var options = new StartOptions { Id = "id" };
        await client.StartAsync(new() { ["a"] = 1, ["b"] = 2 }, options);

        Assert.Equal("id", (await client.StartAsync(new() { ["b"] = 2, ["a"] = 1 }, options)).Id);
        await Assert.ThrowsAsync<JobIdInUseException>(async () => await client.StartAsync(new() { ["b"] = 1, ["a"] = 2 }, options));
    }

    [Fact]
    public async Task Uris_that_differ_only_in_user_or_fragment_are_different_inputs()
    {
        static Uri Link(string text) => new($"https://{text}");
        string[] texts = ["ann@host/a#1", "bob@host/a#1", "ann@host/a#2"];

        await AssertOnlyFirstIsRepeatAsync(texts, Link);
        await AssertOnlyFirstIsRepeatAsync(texts, text => new Box<Uri>(Link(text)));
        await AssertOnlyFirstIsRepeatAsync(texts, text => (1, Link(text)));
        await AssertOnlyFirstIsRepeatAsync(texts, text => new List<Box<Uri>> { new(Link(text)) });
        await AssertOnlyFirstIsRepeatAsync(texts, text => KeyValuePair.Create(1, Link(text)));
        await AssertOnlyFirstIsRepeatAsync(texts, text => new Dictionary<string, Box<Uri>> { ["a"] = new(Link(text)) });
        await AssertOnlyFirstIsRepeatAsync(texts, text => new Dictionary<Uri, int> { [Link(text)] = 1 });
        await AssertOnlyFirstIsRepeatAsync(texts, text => new HashSet<Uri> { Link(text) });
    }

    [Fact]
    public async Task Times_that_differ_only_in_kind_or_offset_are_different_inputs()
    {
        await AssertOnlyFirstIsRepeatAsync([DateTimeKind.Utc, DateTimeKind.Unspecified], kind => new Box<DateTime>(new(2030, 1, 1, 0, 0, 0, kind)));
        await AssertOnlyFirstIsRepeatAsync([0, 2], hours => new Box<DateTimeOffset?>(Clock.Start.ToOffset(TimeSpan.FromHours(hours))));
        await AssertOnlyFirstIsRepeatAsync([0, 2], hours => new Dictionary<DateTimeOffset, int> { [Clock.Start.ToOffset(TimeSpan.FromHours(hours))] = 1 });
    }

    [Fact]
    public async Task A_set_that_was_filled_in_another_order_is_the_same_input_and_a_list_is_not()
    {
        var client = Register("sets", new ScriptedJob<Box<(HashSet<string>, List<int>)>, string>(), Options(Configure));
        var options = new StartOptions { Id = "id" };
        await client.StartAsync(new((["a", "b"], [1, 2])), options);

        Assert.Equal("id", (await client.StartAsync(new((["b", "a"], [1, 2])), options)).Id);
        await Assert.ThrowsAsync<JobIdInUseException>(async () => await client.StartAsync(new((["a", "c"], [1, 2])), options));
        await Assert.ThrowsAsync<JobIdInUseException>(async () => await client.StartAsync(new((["b", "a"], [2, 1])), options));
    }

    [Fact]
    public async Task An_inputs_own_Equals_is_trusted()
    {
        var client = Register("own", new ScriptedJob<Box<Traced>, string>(), Options(Configure));
        var options = new StartOptions { Id = "id" };
        await client.StartAsync(new(new("a", Trace: 1)), options);

        Assert.Equal("id", (await client.StartAsync(new(new("a", Trace: 2)), options)).Id);
        await Assert.ThrowsAsync<JobIdInUseException>(async () => await client.StartAsync(new(new("b", Trace: 1)), options));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task An_id_is_free_again_once_its_run_is_deleted_or_has_expired(bool isDeleted)
    {
        var client = Register(ByInput(), o => o.KeepFinishedFor = Sec(10));
        await EndAsync(client, "ok", new() { Id = "id", Key = "old", Tenant = "old" });

        await (isDeleted ? client.DeleteAsync("id").AsTask() : Clock.AdvanceAsync(Sec(10)));
        Assert.Equal((null, null, false), (await client.FindAsync("id"), await client.FindByKeyAsync("old"), await client.DeleteAsync("id")));
        Assert.Null(await client.FindByTicketAsync("ticket-1"));
        await EndAsync(client, "bad", new() { Id = "id", Tenant = "new" });

        Assert.Equal("bad", await client.GetInputAsync("id"));
        Assert.Equal(("", "id"), (await ListAsync(client, new() { Tenant = "old" }), await ListAsync(client, new() { Tenant = "new" })));
    }

    [Fact]
    public async Task Only_a_finished_run_is_deleted_and_only_an_unsuccessful_one_retried()
    {
        var client = Register(ByInput());
        await client.StartAsync("slow", new StartOptions { Id = "running" });
        await EndAsync(client, "ok", new() { Id = "done" });

        Assert.Contains("has not finished", (await Assert.ThrowsAsync<InvalidOperationException>(async () => await client.DeleteAsync("running"))).Message);
        Assert.Contains("has not finished", (await Assert.ThrowsAsync<InvalidOperationException>(async () => await client.RetryAsync("running"))).Message);
        Assert.Contains("has succeeded", (await Assert.ThrowsAsync<InvalidOperationException>(async () => await client.RetryAsync("done"))).Message);
        await Assert.ThrowsAsync<JobNotFoundException>(async () => await client.RetryAsync("unknown"));
        Assert.True(await client.DeleteAsync("done"));
        Assert.Equal("running", await ListAsync(client, new()));
    }

    [Fact]
    public async Task Runs_are_listed_by_tenant_tags_and_state_in_either_order()
    {
        var client = Register(ByInput());
        for (int i = 0; i < 300; i++)
        {
            var options = new StartOptions { Id = $"{i}", Tenant = i % 50 == 0 ? "rare" : "usual", Tags = { ["third"] = $"{i % 3}", ["half"] = $"{i % 2}" } };
            await client.StartAsync(i < 100 ? "ok" : i < 200 ? "bad" : "slow", options);
        }

        await Clock.AdvanceAsync(Sec(2));

        Assert.Equal("0 50 100 150 200 250", await ListAsync(client, new() { Tenant = "rare" }));
        Assert.Equal("250 200 150 100 50 0", await ListAsync(client, new() { Tenant = "rare", NewestFirst = true }));
        Assert.Equal("150 0", await ListAsync(client, new() { Tenant = "rare", Tags = { ["third"] = "0", ["half"] = "0" }, NewestFirst = true }));
        Assert.Equal("100 150", await ListAsync(client, new() { Tenant = "rare", State = JobState.Failed }));
        Assert.Equal("250 200", await ListAsync(client, new() { Tenant = "rare", State = JobState.Waiting, NewestFirst = true }));
        Assert.Equal("200 250", await ListAsync(client, new() { Tenant = "rare", RunningOnly = true }));
        Assert.Equal("", await ListAsync(client, new() { State = JobState.Failed, RunningOnly = true }));
        Assert.Equal(("", ""), (await ListAsync(client, new() { Tenant = "Rare" }), await ListAsync(client, new() { Tags = { ["third"] = "" } })));
        Assert.Equal(string.Join(' ', Enumerable.Range(0, 300).Reverse()), await ListAsync(client, new() { NewestFirst = true }, pageSize: 70));
    }

    [Theory]
    [InlineData(60, 600, "failed timed-out")]
    [InlineData(600, 60, "succeeded canceled")]
    public async Task Failed_and_timed_out_runs_are_kept_for_their_own_time(int keepFinishedFor, int keepFailedFor, string kept)
    {
        var client = Register(ByInput(), o => (o.KeepFinishedFor, o.KeepFailedFor) = (Sec(keepFinishedFor), Sec(keepFailedFor)));
        await EndAsync(client, "bad", new() { Id = "failed" });
        await EndAsync(client, "ok", new() { Id = "succeeded" });
        await EndAsync(client, "slow", new() { Id = "timed-out", Timeout = Sec(1) });
        await (await client.StartAsync("slow", new StartOptions { Id = "canceled" })).CancelAsync();

        await Clock.AdvanceAsync(Sec(60));
        Assert.Equal(kept, await ListAsync(client, new()));
        await Clock.AdvanceAsync(Sec(120));
        Assert.Equal(2, (await Admin.CountAsync("job")).Values.Sum());
        await Clock.AdvanceAsync(Sec(540));
        Assert.Equal(0, (await Admin.CountAsync("job")).Values.Sum());
    }

    [Theory]
    [InlineData("remote failed", RetryEffect.CreatesAnew)]
    [InlineData("remote canceled", RetryEffect.CreatesAnew)]
    [InlineData("create refused", RetryEffect.CreatesAnew)]
    [InlineData("timed out", RetryEffect.CreatesAnew)]
    [InlineData("canceled", RetryEffect.CreatesAnew)]
    [InlineData("owed cancel sent later", RetryEffect.CreatesAnew)]
    [InlineData("poll failed", RetryEffect.Attaches)]
    [InlineData("timed out and left running", RetryEffect.Attaches)]
    [InlineData("cancel failed", RetryEffect.Attaches)]
    [InlineData("cancel owed", RetryEffect.Attaches)]
    [InlineData("job has no cancel", RetryEffect.Attaches)]
    [InlineData("create uncertain", RetryEffect.MayDuplicate)]
    [InlineData("canceled in mid-create", RetryEffect.MayDuplicate)]
    public async Task A_retry_attaches_if_the_work_may_still_be_going_and_otherwise_creates_it_under_a_new_JobId(string ending, RetryEffect effect)
    {
        var job = new Mendable(ending);
        var client = Register(ending == "job has no cancel" ? job.WithoutCancel() : job, o => o.CancelOnTimeout = ending != "timed out and left running");
        JobHandle<string> first = await client.StartAsync("cats", new StartOptions { Id = "id", Timeout = Sec(10), Tags = { ["a"] = "b" } });
        await Clock.AdvanceAsync(Sec(2));
        await (ending.StartsWith("timed out", StringComparison.Ordinal) ? EndOfAsync(client, first) : CancelAsync(client, first));
        job.IsMended = true;
        await Clock.AdvanceAsync(Sec(ending == "owed cancel sent later" ? 60 : 0));
        Assert.Equal(effect, (await Admin.GetAsync("job", "id"))!.Retry);
        if (effect == RetryEffect.MayDuplicate)
        {
            Assert.Contains("allowDuplicate", (await Assert.ThrowsAsync<InvalidOperationException>(async () => await client.RetryAsync("id"))).Message);
        }

        DateTimeOffset retriedAt = Clock.GetUtcNow();
        JobHandle<string> retry = await client.RetryAsync("id", allowDuplicate: effect == RetryEffect.MayDuplicate);
        JobUpdate<string> end = await EndOfAsync(client, retry);
        await Clock.AdvanceAsync(Sec(60));

        Assert.Equal((JobState.Succeeded, "id", 2, Clock.Start, "b"), (end.State, end.JobId, end.Attempt, end.AcceptedAt, end.Tags["a"]));
        Assert.Equal(effect == RetryEffect.Attaches ? 1 : 2, job.Creates.Items.Distinct().Count());
        Assert.Equal($"{job.Creates.Items[^1]} polled by {job.Creates.Items[^1]}", end.Value);
        Assert.Equal(ending is "timed out" or "canceled" or "owed cancel sent later" ? 1 : 0, job.Cancels);
        Assert.Equal((1, end), (first.Current.Attempt, (await client.FindAsync("id"))!.Current));
        Assert.Equal(retriedAt + Sec(10), (await Admin.GetAsync("job", "id"))!.Deadline);
    }

    [Fact]
    public async Task A_retry_that_attaches_keeps_the_pages_so_far_and_one_that_creates_anew_drops_them()
    {
        int calls = 0;
        var client = Register(Script().Answer(run => (++calls, run.TryGetPartial(out string? pages)) switch
        {
            (1, _) => Poll.Continue("page 2").WithPartial("page 1"),
            (2, _) => throw new FormatException(),
            (3, _) => Poll.Failed($"{pages} and {run.Ticket}"),
            (_, bool hasPages) => Poll.Done($"{hasPages}"),
        }));
        await EndAsync(client, "x", new() { Id = "id" });

        JobUpdate<string> second = await RetryToEndAsync(client);
        JobUpdate<string> third = await RetryToEndAsync(client);

        Assert.Equal("page 1 and [ticket]", Assert.IsType<JobFailedException>(second.Error).RemoteMessage);
        Assert.Equal(("False", 3), (third.Value, third.Attempt));
    }

    [Theory]
    [InlineData(1, true, RetryEffect.MayDuplicate, null)]
    [InlineData(1, false, RetryEffect.Attaches, "12")]
    [InlineData(2, true, RetryEffect.Attaches, "012")]
    public async Task A_page_that_was_lost_with_its_answer_is_never_skipped(int failingWait, bool createHasPage, RetryEffect effect, string? pages)
    {
        int waits = 0;
        var job = Script()
            .OnCreate(create => create.Answer(createHasPage ? Poll.Started("1").WithPartial("0") : Poll.Started("1")))
            .Answer(run => (run.TryGetPartial(out string? before) ? before : "") + run.Ticket is var all && run.Ticket == "2" ? Poll.Done(all) : Poll.Started("2").WithPartial(all));
        var client = Register(job, o => o.DelayGenerator = _ => ++waits == failingWait ? throw new FormatException() : null);
        await EndAsync(client, "x", new() { Id = "id" });

        Assert.Equal(effect, (await Admin.GetAsync("job", "id"))!.Retry);
        Assert.Equal(pages, pages is null ? null : (await RetryToEndAsync(client)).Value);
    }

    [Fact]
    public async Task A_retry_waits_out_a_cancel_in_flight_and_then_creates_anew()
    {
        var job = Script().OnCancel(cancel => cancel.Throw(new HttpRequestException("", null, System.Net.HttpStatusCode.TooManyRequests)).After(Sec(2)).Done(""));
        var client = Register(job);
        JobHandle<string> run = await client.StartAsync("x", new StartOptions { Id = "id" });
        await run.UntilWaitingAsync();
        await run.CancelAsync();
        await Clock.AdvanceAsync(Sec(2));

        Assert.Contains("being sent", (await Assert.ThrowsAsync<InvalidOperationException>(async () => await client.RetryAsync("id"))).Message);
        await Clock.AdvanceAsync(Sec(1));

        Assert.Equal("ticket-2", (await (await client.RetryAsync("id")).UntilWaitingAsync()).Ticket);
    }

    [Fact]
    public async Task A_create_that_answers_after_its_run_was_retried_does_not_cancel_the_same_work()
    {
        int cancels = 0;
        var client = Register(PollingJob.Create<string, string>(
            async (run, _) =>
            {
                await Task.Delay(Sec(run.JobId == "id" ? 10 : 0), Clock, CancellationToken.None);
                return Poll.Started(run.Input);
            },
            (_, _) => new(Poll.Pending()),
            (_, _) => new(Task.FromResult(++cancels))));
        JobHandle<string> run = await client.StartAsync("x", new StartOptions { Id = "id" });
        await Clock.AdvanceAsync(Sec(1));
        await run.CancelAsync();

        await client.RetryAsync("id", allowDuplicate: true);
        await Clock.AdvanceAsync(Sec(20));

        Assert.Equal(0, cancels);
    }

    [Fact]
    public async Task A_retry_of_a_chain_repeats_only_the_stage_that_failed()
    {
        int polls = 0;
        var first = Script().Done("exported");
        var second = Script().Answer(run => ++polls == 1 ? Poll.Failed("no") : Poll.Done($"{run.Input} and imported"));
        var client = Register(first.Then(second));
        await EndAsync(client, "x", new() { Id = "id" });

        Assert.Equal("exported and imported", (await RetryToEndAsync(client)).Value);

        Assert.Single(first.Of(CallKind.Create));
        Assert.Equal(2, second.Of(CallKind.Create).Select(call => call.JobId).Distinct().Count());
    }

    [Fact]
    public async Task Retries_at_once_make_one_attempt_which_keeps_its_place_in_the_list()
    {
        var job = ByInput();
        var client = Register(job);
        await EndAsync(client, "bad", new() { Id = "first" });
        await EndAsync(client, "bad", new() { Id = "second" });

        JobHandle<string>[] retries = await Task.WhenAll(Enumerable.Range(0, 20).Select(_ => Task.Run(() => client.RetryAsync("first").AsTask())));
        Assert.Equal("second", await ListAsync(client, new() { State = JobState.Failed }));
        await Clock.AdvanceAsync(Sec(1));

        Assert.All(await Task.WhenAll(retries.Select(retry => retry.Completion)), end => Assert.Equal((2, JobState.Failed), (end.Attempt, end.State)));
        Assert.Equal((3, "first second"), (job.Of(CallKind.Create).Length, await ListAsync(client, new())));
        Assert.Equal(2, (await Admin.CountAsync("job"))[JobState.Failed]);
    }

    [Fact]
    public async Task A_retry_is_refused_while_another_run_has_its_key_or_the_queue_is_full()
    {
        var client = Register(ByInput(), o => (o.MaxActiveJobs, o.MaxQueuedJobs) = (1, 0));
        await EndAsync(client, "bad", new() { Id = "keyed", Key = "k" });
        await EndAsync(client, "bad", new() { Id = "plain" });
        JobHandle<string> holder = await client.StartAsync("slow", new StartOptions { Key = "k" });

        await Assert.ThrowsAsync<JobKeyInUseException>(async () => await client.RetryAsync("keyed"));
        await (HasOneQueue ? Assert.ThrowsAsync<JobQueueFullException>(async () => await client.RetryAsync("plain")) : Task.CompletedTask);
        Assert.Equal("keyed plain", await ListAsync(client, new() { State = JobState.Failed }));

        await holder.CancelAsync();
        await client.RetryAsync("keyed");
        Assert.Equal("keyed", (await client.FindByKeyAsync("k"))!.Id);
    }

    [Fact]
    public async Task The_admin_counts_searches_and_acts_across_jobs_of_any_types()
    {
        var texts = Register(ByInput(), o => o.InitialDelay = Sec(5));
        var numbers = Register("numbers", new ScriptedJob<int, int>().OnCreate(create => create.Done(42)), Options(Configure));
        await texts.StartAsync("bad", new StartOptions { Id = "a", Tenant = "acme" });
        await EndOfAsync(numbers, await numbers.StartAsync(7, new StartOptions { Id = "b", Tenant = "acme", Key = "a" }));
        await texts.StartAsync("slow", new StartOptions { Id = "c" });
        await numbers.StartAsync(8, new StartOptions { Id = "d", Tags = { [RunSearch.AliasTag] = "dee" } });
        Assert.True(await Admin.PollNowAsync("JOB", (await (await texts.FindAsync("a"))!.UntilWaitingAsync()).JobId));
        await Clock.AdvanceAsync(Sec(1));

        Assert.Equal(["job", "numbers"], Admin.JobNames);
        Assert.Equal([new(JobState.Waiting, 1), new(JobState.Failed, 1)], (await Admin.CountAsync("job")).Where(count => count.Value > 0));
        Assert.Equal("d c b|a", await SearchAsync(new() { Query = new() { NewestFirst = true, PageSize = 3 } }));
        Assert.Equal("a|b", await SearchAsync(new() { Query = new() { Tenant = "acme", PageSize = 1 } }));
        Assert.Equal(["b d", "d", "a b", "c", "b"], (List<string>)[
            await SearchAsync(new() { JobName = "numbers" }),
            await SearchAsync(new() { Text = "dee" }),
            await SearchAsync(new() { Text = "a" }),
            await SearchAsync(new() { Text = (await texts.FindAsync("c"))!.Current.Ticket }),
            await SearchAsync(new() { Text = "a", Query = new() { State = JobState.Succeeded } })]);
        RunDetail detail = (await Admin.GetAsync("numbers", "b"))!;
        Assert.Equal((7, 42, RetryEffect.NotPossible, 0), (detail.Input, detail.Update.Value, detail.Retry, detail.Calls.Count));

        Assert.Equal([true, true, false, false, false], (List<bool>)[
            await Admin.CancelAsync("job", "c"), await Admin.DeleteAsync("numbers", "d"),
            await Admin.CancelAsync("job", "d"), await Admin.PollNowAsync("job", "d"), await Admin.DeleteAsync("job", "d")]);
        Assert.Equal(2, (await Admin.RetryAsync("job", "c")).Update.Attempt);
        Assert.Null(await Admin.GetAsync("numbers", "d"));
        Assert.Contains("There are: job, numbers.", (await Assert.ThrowsAsync<ArgumentException>(async () => await Admin.GetAsync("jobs", "a"))).Message);
    }

    [Fact]
    public async Task The_history_has_a_runs_last_calls_and_why_each_wait_has_its_length()
    {
        var job = Script().Pending().After(Sec(0.5)).Throw(new IOException("no route to ticket-1")).Answer(Poll.Retry("busy", Sec(20)))
            .Answer(Poll.Continue("ticket-1")).Pending().Hang();
        var client = Register(job, o => (o.CallHistory, o.Timeout) = (7, Sec(40)));
        await EndAsync(client, "x", new() { Id = "id" });

        IReadOnlyList<CallRecord> calls = (await Admin.GetAsync("job", "id"))!.Calls;

        Assert.Equal(
            [
                "1 Poll 0 Pending: 2 Backoff",
                "3 Poll 0.5 TransientError: 4 Backoff",
                "7.5 Poll 0 Throttled: 20 RetryAfter",
                "27.5 Poll 0 Pending: 0 MoreToDo",
                "27.5 Poll 0 Pending: 11.5 LastLook",
                "39 Poll 1 Abandoned: 0 None",
                "40 Cancel 0 Done: 0 None",
            ],
            calls.Select(call => FormattableString.Invariant(
                $"{(call.StartedAt - Clock.Start).TotalSeconds} {call.Type} {call.Duration.TotalSeconds} {call.Outcome}: {call.Wait.TotalSeconds} {call.WaitCause}")));
        Assert.Equal("no route to [ticket]", calls[1].Error);
    }

    protected abstract IJobClient<TInput, TResult> Register<TInput, TResult>(string name, IPollingJob<TInput, TResult> job, PollingOptions options);

    protected abstract Task StopBackEndAsync();

    /// <summary>For the options of every job.</summary>
    protected virtual void Configure(PollingOptions options)
    {
    }

    protected IJobClient<string, string> Register(IPollingJob<string, string> job, Action<PollingOptions>? configure = null) =>
        Register("job", job, Options(Configure + configure));

    protected async Task<JobUpdate<string>> EndAsync(IJobClient<string, string> client, string input, StartOptions options) =>
        await EndOfAsync(client, await client.StartAsync(input, options));

    private async Task<JobUpdate<TResult>> EndOfAsync<TInput, TResult>(IJobClient<TInput, TResult> client, JobHandle<TResult> run)
    {
        await AdvanceUntilAsync(client, run, state => state >= JobState.Succeeded);
        return await run.Completion.WaitAsync(Patience);
    }

    private async Task AdvanceUntilAsync<TInput, TResult>(IJobClient<TInput, TResult> client, JobHandle<TResult> run, Func<JobState, bool> isThere, double step = 0.5)
    {
        using var patience = new CancellationTokenSource(Patience);
        await Clock.AdvanceAsync(TimeSpan.Zero);
        while ((await client.FindAsync(run.Id, patience.Token))!.Current.State is var state && !isThere(state))
        {
            await Clock.AdvanceAsync(Sec(state == JobState.Queued ? 0 : step));
        }
    }

    private async Task CancelAsync(IJobClient<string, string> client, JobHandle<string> run)
    {
        Task canceling = run.CancelAsync();
        await AdvanceUntilAsync(client, run, state => state >= JobState.Canceling, step: 0);
        await EndOfAsync(client, run);
        await canceling;
    }

    private async Task<JobUpdate<string>> RetryToEndAsync(IJobClient<string, string> client) => await EndOfAsync(client, await client.RetryAsync("id"));

    private static async Task<string> ListAsync(IJobClient<string, string> client, JobQuery query, int pageSize = 2)
    {
        List<string> ids = [];
        do
        {
            JobPage<string> page = await client.ListAsync(query with { PageSize = pageSize });
            ids.AddRange(page.Jobs.Select(job => job.JobId));
            query = query with { After = page.Next };
        }
        while (query.After is not null);
        return string.Join(' ', ids);
    }

    private async Task<string> SearchAsync(RunSearch search)
    {
        RunPage page = await Admin.SearchAsync(search);
        string ids = string.Join(' ', page.Runs.Select(run => run.Update.JobId));
        return page.Next is null ? ids : $"{ids}|{await SearchAsync(search with { Query = search.Query with { After = page.Next } })}";
    }

    /// <summary>Starts a run with the input of the first seed, and then each seed's input under the same id.</summary>
    private async Task AssertOnlyFirstIsRepeatAsync<TSeed, TInput>(TSeed[] seeds, Func<TSeed, TInput> inputOf)
    {
        var client = Register($"job{Guid.NewGuid():N}", new ScriptedJob<TInput, string>(), Options(Configure));
        var options = new StartOptions { Id = "id" };
        await client.StartAsync(inputOf(seeds[0]), options);

        Assert.Equal("id", (await client.StartAsync(inputOf(seeds[0]), options)).Id);
        foreach (TSeed seed in seeds[1..])
        {
            await Assert.ThrowsAsync<JobIdInUseException>(async () => await client.StartAsync(inputOf(seed), options));
        }
    }

    private sealed record Order(List<int> Items);

    private sealed record Box<T>(T Value);

    private sealed record Traced(string Name, int Trace)
    {
        public bool Equals(Traced? other) => Name == other?.Name;

        public override int GetHashCode() => Name.GetHashCode(StringComparison.Ordinal);
    }
}
