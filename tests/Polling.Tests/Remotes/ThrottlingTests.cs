namespace Polling.Tests;

public sealed class ThrottlingTests : RemoteTest
{
    [Fact]
    public async Task A_remote_that_throttles_is_logged_once_and_its_runs_say_why_they_wait()
    {
        Service.Quota = Quota.PerSecond(20);
        JobHandle<string>[] handles = await StartAsync(Register(Service.Serve(Lasting(60))), 500);
        await Clock.AdvanceAsync(Sec(10));
        Assert.Equal(WaitReason.Throttling, handles[400].Current.WaitReason);

        AssertAllSucceeded(await FinishAsync(handles));

        Assert.Equal(["RemoteSlowed"], RemoteLog);
        Assert.InRange(Warnings, 1, 6);
        await Clock.AdvanceAsync(Sec(300));
        Assert.Equal(["RemoteSlowed", "RemoteNoLongerSlowed"], RemoteLog);
    }

    [Fact]
    public async Task A_wait_in_a_jobs_own_answer_concerns_that_run_alone()
    {
        var job = Script().Answer(Poll.Retry("busy", Sec(10))).Pending(retryAfter: Sec(20)).Done("ok");

        AssertAllSucceeded(await FinishAsync(await StartAsync(Register(job), 100)));

        Assert.Equal([1, 11, 31], job.Times().Distinct());
        Assert.Empty(RemoteLog);
    }

    [Theory]
    [InlineData(null, JobState.Succeeded)]
    [InlineData(1, JobState.Failed)]
    public async Task A_long_spell_of_bare_429s_uses_up_no_budget_but_one_that_was_set(int? maxErrors, JobState state)
    {
        var job = Script().Answer(_ => Clock.Elapsed < Sec(3000) ? throw Status(429) : Poll.Done("ok"));
        var client = Register(job, o => _ = maxErrors is { } most ? o.MaxConsecutiveErrors = most : 0);

        Assert.All(await FinishAsync(await StartAsync(client, 12)), end => Assert.Equal(state, end.State));
        Assert.InRange(job.Of(CallKind.Poll).Length, 24, 160);
    }

    [Theory]
    [InlineData(8)]
    [InlineData(40)]
    public async Task One_spell_of_refusals_at_the_start_is_not_taken_for_a_tiny_quota(double seconds)
    {
        Service.Quota = Quota.PerSecond(0);
        JobHandle<string>[] handles = await StartAsync(Register(Service.Serve(Lasting(0))), 100);
        await Clock.AdvanceAsync(Sec(seconds));
        Service.Quota = null;

        AssertAllSucceeded(await FinishAsync(handles));

        Assert.InRange(Clock.Elapsed.TotalSeconds - seconds, 1, 40);
    }

    [Fact]
    public async Task A_slow_write_of_a_job_with_a_low_rate_does_not_hold_up_the_others()
    {
        var store = new FaultyStore(new InMemoryJobStore()) { BeforeWrite = record => Task.Delay(Ms(record?.JobName == "rare" ? 600 : 0), Clock) };
        await using var runner = new PollingRunner(store, new StoreOptions(), Clock);
        runner.ConfigureRemote("vendor", new() { MaxCallsPerSecond = 50 });
        var rare = Script();
        await Clock.RunUntilAsync(runner.Register("rare", rare, new() { Remote = "vendor", MaxCallsPerSecond = 0.01 }).StartAsync("x"));
        await Clock.AdvanceAsync(Sec(1));

        await Clock.RunUntilAsync(runner.Register("usual", Lasting(0), new() { Remote = "vendor" }).RunAsync("x"), Sec(2));

        await Clock.AdvanceAsync(Sec(100));
        Assert.Single(rare.Of(CallKind.Create));
    }

    [Fact]
    public async Task Runs_that_are_always_throttled_do_not_hold_up_those_that_come_later()
    {
        var job = Script().Answer(context => context.Tenant is null ? throw Status(429) : context.Elapsed >= Sec(3) ? Poll.Done("ok") : Poll.Pending());
        var client = Register(job);
        await StartAsync(client, 20);
        await Clock.AdvanceAsync(Sec(100));

        AssertAllSucceeded(await FinishAsync(await StartAsync(client, 200, "healthy")));

        Assert.InRange(Clock.Elapsed.TotalSeconds - 100, 3, 12);
    }

    [Fact]
    public async Task A_remotes_limits_hold_over_all_its_jobs_and_cancels_and_a_jobs_own_do_too()
    {
        Runner.ConfigureRemote("vendor", new() { MaxCallsPerSecond = 10, MaxConcurrentCalls = 3 });
        Service.Latency = Ms(250);
        Service.Quota = Quota.Concurrent(3);
        var slow = Script();
        JobHandle<string>[] handles =
        [
            .. await StartAsync(Register(Service.Serve(slow), o => (o.Remote, o.MaxCallsPerSecond) = ("vendor", 1)), 30),
            .. await StartAsync(Register(Service.Serve(Script()), o => o.Remote = "VENDOR"), 100),
        ];
        await Clock.AdvanceAsync(Sec(20));
        Assert.InRange(slow.Calls.Count, 16, 20);
        Assert.Contains(handles, handle => handle.Current.WaitReason == WaitReason.CallLimit);

        await Clock.RunUntilAsync(Task.WhenAll(handles.Select(handle => handle.CancelAsync())));
        await Clock.AdvanceAsync(Sec(20));

        double[] times = Times(_ => true);
        Assert.All(times.Zip(times.Skip(10)), pair => Assert.True(pair.Second - pair.First >= 1 - 1e-9));
        Assert.InRange(Times(call => call.At < Sec(20)).Length, 195, 200);
        Assert.Empty(Times(call => call.Fate != CallFate.Accepted));
    }

    [Fact]
    public async Task A_create_does_not_starve_behind_polls_and_a_cancel_goes_before_both()
    {
        Runner.ConfigureRemote("job", new() { MaxCallsPerSecond = 1 });
        var job = Script();
        var client = Register(job, o => o.Multiplier = 1);
        JobHandle<string>[] handles = await StartAsync(client, 100);
        await Clock.AdvanceAsync(Sec(300.5));
        int before = job.Calls.Count;

        await client.StartAsync("late");
        await Clock.RunUntilAsync(handles[0].CancelAsync());
        await Clock.AdvanceAsync(Sec(2));

        Assert.Equal([CallKind.Cancel, CallKind.Create, CallKind.Poll], job.Calls.Skip(before).Select(call => call.Kind));
    }

    [Fact]
    public async Task A_run_with_a_short_timeout_is_polled_ahead_of_a_long_line()
    {
        var client = Register(Script().Answer(context => context.Input == "short" ? Poll.Done("ok") : Poll.Pending()), o => o.MaxCallsPerSecond = 1);
        await StartAsync(client, 200);
        await Clock.AdvanceAsync(Sec(500));

        AssertAllSucceeded(await FinishAsync([await client.StartAsync("short", new StartOptions { Timeout = Sec(20) })]));
    }

    [Theory]
    [InlineData("MaxCallsPerSecond is 0", 0.0, null, 1)]
    [InlineData("MaxCallsPerSecond is NaN", double.NaN, null, 1)]
    [InlineData("MaxConcurrentCalls is -1", null, -1, 1)]
    [InlineData("MaxOutage is -00:00:05", null, null, -5)]
    public void An_invalid_option_is_named(string problem, double? perSecond, int? concurrent, double outage)
    {
        var options = new RemoteOptions { MaxCallsPerSecond = perSecond, MaxConcurrentCalls = concurrent, MaxOutage = Sec(outage) };

        string message = Assert.ThrowsAny<ArgumentException>(() => Runner.ConfigureRemote("vendor", options)).Message;

        Assert.Contains($"remote 'vendor' are invalid. {problem}", message);
    }

    [Fact]
    public void A_remote_is_configured_before_its_jobs_and_has_a_name()
    {
        Register(Script(), o => o.Remote = "vendor");

        Assert.Contains("before you register", Assert.Throws<InvalidOperationException>(() => Runner.ConfigureRemote("Vendor", new())).Message);
        Assert.Contains("Remote is empty", Assert.ThrowsAny<ArgumentException>(() => Register(Script(), o => o.Remote = " ")).Message);
    }
}
