namespace Polling.Tests;

public sealed class AdminTests : RemoteTest
{
    public static TheoryData<string, Action<StartOptions>> InvalidStarts => new()
    {
        { "StartOptions.Id is empty", o => o.Id = " " },
        { "StartOptions.Id has 257 characters", o => o.Id = new('x', 257) },
        { "StartOptions.Id has half of a surrogate pair", o => o.Id = "a\ud800" },
        { "StartOptions.Key has half of a surrogate pair", o => o.Key = "a\ud800" },
        { "StartOptions.Ticket has half of a surrogate pair", o => o.Ticket = "\udc00a" },
        { "StartOptions.Tags has 17 tags", o => o.Tags = Enumerable.Range(0, 17).ToDictionary(i => $"{i}", _ => "") },
        { "StartOptions.Tags has 17 tags, but", o => o.Tags = Enumerable.Range(0, 21).ToDictionary(i => $"polling.{i}", _ => "") },
        { "A name in StartOptions.Tags is empty", o => o.Tags[""] = "x" },
        { "A name in StartOptions.Tags has 257 characters", o => o.Tags[new('x', 257)] = "x" },
        { "The tag 'a' in StartOptions.Tags has 257 characters", o => o.Tags["a"] = new('x', 257) },
        { "The tag 'a' in StartOptions.Tags is null", o => o.Tags["a"] = null! },
    };

    [Theory]
    [MemberData(nameof(InvalidStarts), DisableDiscoveryEnumeration = true)]
    public async Task An_invalid_id_or_tag_is_named_and_starts_nothing(string message, Action<StartOptions> configure)
    {
        var client = Register(Script());
        var options = new StartOptions();
        configure(options);

        Assert.Contains(message, (await Assert.ThrowsAsync<ArgumentException>(async () => await client.StartAsync("x", options))).Message);

        Assert.Empty((await client.ListAsync()).Jobs);
    }

    [Fact]
    public void Queries_with_the_same_tags_are_equal()
    {
        Assert.Equal(new JobQuery(), new JobQuery());
        Assert.Equal(new JobQuery { Tags = { ["a"] = "b" } }, new JobQuery { Tags = new SortedDictionary<string, string> { ["a"] = "b" } });
        Assert.NotEqual(new JobQuery { Tags = { ["a"] = "b" } }, new JobQuery { Tags = { ["a"] = "c" } });
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_paused_remote_gets_no_call_until_it_is_resumed_and_deadlines_go_on(bool perTenant)
    {
        Runner.ConfigureRemote("vendor", new() { PerTenant = perTenant });
        var job = Script().Done("ok");
        var client = Register(job, o => o.Remote = "vendor");
        JobHandle<string> polled = await client.StartAsync("x", new StartOptions { Tenant = "acme" });
        JobHandle<string> late = await client.StartAsync("x", new StartOptions { Timeout = Sec(10) });
        await Clock.AdvanceAsync(TimeSpan.Zero);

        await Runner.Admin.PauseRemoteAsync("VENDOR");
        JobHandle<string> queued = await client.StartAsync("x");
        await Clock.AdvanceAsync(Sec(600));
        RemoteStatus status = Assert.Single(await Runner.Admin.GetRemotesAsync());
        Assert.Equal((2, "vendor", "job", true, 0.0, 3), (job.Calls.Count, status.Name, status.JobNames.Single(), status.IsPaused, status.CallsPerSecond, status.WaitingCalls));
        Assert.Equal((WaitReason.Paused, WaitReason.Paused, JobState.TimedOut), (polled.Current.WaitReason, queued.Current.WaitReason, late.Current.State));

        await Runner.Admin.ResumeRemoteAsync("vendor");
        AssertAllSucceeded(await FinishAsync([polled, queued]));
        Assert.Single(job.Of(CallKind.Cancel));
        Assert.Equal(["RemotePaused", "RemoteResumed"], RemoteLog);
    }

    [Fact]
    public async Task A_shutdown_ends_a_pause_so_that_the_remote_work_is_canceled()
    {
        var job = Script();
        await StartAsync(job);
        await Runner.Admin.PauseRemoteAsync("job");

        await Clock.RunUntilAsync(Runner.StopAsync());

        Assert.Single(job.Of(CallKind.Cancel));
    }

    [Fact]
    public async Task A_remote_counts_its_calls_by_outcome()
    {
        await RunAsync(Script().Throw(Status(429)).Throw(Status(503)).Throw(Status(503)).Pending().Done("ok"));

        RemoteStatus status = Assert.Single(await Runner.Admin.GetRemotesAsync());

        Assert.Equal((3, 1, 2, 1), (status.AnsweredCalls, status.ThrottledCalls, status.FailedCalls, status.HealthyAccounts));
    }

    [Fact]
    public async Task The_history_names_batches_nudges_pacing_and_a_schedule_of_your_own()
    {
        var vendor = new Vendor(Clock) { Status = run => Poll.Pending(run.Elapsed.TotalSeconds * 2), Edit = answers => answers.Skip(1).ToDictionary(), BatchLatency = Sec(1) };
        var client = Register(vendor, o => (o.CallHistory, o.PaceByProgress, o.DelayGenerator) = (100, true, wait => wait.WaitNumber == 1 ? Sec(2) : null));
        JobHandle<string>[] runs = await StartAsync(client, 2);
        await Clock.AdvanceAsync(Sec(2.5));
        await runs[1].PollNowAsync();
        await Clock.AdvanceAsync(Sec(120));

        string[] calls = [.. (await Task.WhenAll(runs.Select(run => Runner.Admin.GetAsync("job", run.Id).AsTask())))
            .SelectMany(run => run!.Calls).Select(call => $"{call.Type} {call.Outcome} {call.WaitCause}")];

        Assert.Superset(new HashSet<string> { "Create Pending DelayGenerator", "Batch LeftOut MoreToDo", "Batch Pending Nudge", "Poll Pending Progress" }, calls.ToHashSet());
    }

    [Fact]
    public async Task A_runs_detail_as_JSON_names_its_enums_and_has_no_ticket()
    {
        JobUpdate<string> end = await RunAsync(Script().Fail("no"), o => o.CallHistory = 2);

        string json = System.Text.Json.JsonSerializer.Serialize(await Runner.Admin.GetAsync("job", end.JobId));

        Assert.Matches("\"Type\":\"Create\".*\"Outcome\":\"Pending\".*\"WaitCause\":\"Backoff\".*\"Retry\":\"CreatesAnew\"", json);
        Assert.DoesNotContain(end.Ticket, json);
    }

    [Fact]
    public async Task Past_MaxFinishedJobs_the_run_that_would_expire_first_is_forgotten()
    {
        var client = Register(Script().Answer(run => run.Input == "bad" ? Poll.Failed("no") : Poll.Done("ok")), o => (o.MaxFinishedJobs, o.KeepFailedFor) = (2, TimeSpan.FromDays(7)));
        foreach (string input in (string[])["bad", "a", "b"])
        {
            await Clock.RunUntilAsync((await client.StartAsync(input, new StartOptions { Id = input })).Completion);
        }

        Assert.Equal(["bad", "b"], (await client.ListAsync()).Jobs.Select(job => job.JobId));
    }
}
