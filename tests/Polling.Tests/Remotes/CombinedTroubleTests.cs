using Benchmarks;
using Microsoft.Extensions.Logging;

namespace Polling.Tests;

/// <summary>Outages that are long, partial, spread over tenants, or met by a restart. The options are the defaults.</summary>
public sealed class CombinedTroubleTests : RemoteTest
{
    private readonly InMemoryJobStore _store = new();

    [Theory]
    [InlineData(20, false, 0)]
    [InlineData(20, true, 0)]
    [InlineData(3, false, 0)]
    [InlineData(0, false, 0)]
    [InlineData(20, false, 50)]
    [InlineData(0, true, 50)]
    public async Task Creates_that_are_held_survive_a_restart(int polling, bool crashes, int tenants)
    {
        Service.AddOutage(Sec(10), Sec(600));
        var store = new FaultyStore(_store);
        (PollingRunner runner, var client) = Boot(store, Lasting(300), perTenant: tenants > 0);
        await StartManyAsync(client, polling, tenants);
        await Clock.AdvanceAsync(Sec(50));

        // With nothing to poll, only creates can show the outage.
        for (int run = 0; run < (polling == 0 ? 2 : 0); run++)
        {
            await client.StartAsync("first", new() { Tenant = tenants > 0 ? $"{run}" : null });
        }

        await Clock.AdvanceAsync(Sec(10));
        await StartManyAsync(client, 200, tenants);
        await Clock.AdvanceAsync(Sec(240));
        store.Fail(_ => crashes);
        await Clock.RunUntilAsync(runner.StopAsync(new CancellationToken(crashes)));

        (runner, client) = Boot(_store, Lasting(300), perTenant: tenants > 0);
        await using (runner)
        {
            await runner.ResumeAsync();
            await Clock.AdvanceAsync(Sec(3000));

            JobUpdate<string>[] ends = [.. (await client.ListAsync(new() { PageSize = 1000 })).Jobs.Where(run => run.State != JobState.Succeeded)];
            Assert.InRange(ends.Length, 0, 15);
            Assert.All(ends, end => Assert.Equal(FailureReason.CreateUncertain, ReasonOf(end)));
        }
    }

    [Theory]
    [InlineData(20, 31, 0, OutageKind.Unavailable)]
    [InlineData(0, 31, 0, OutageKind.Unavailable)]
    [InlineData(20, 300, 0, OutageKind.Unavailable)]
    [InlineData(0, 300, 0, OutageKind.Unavailable)]
    [InlineData(0, 300, 100, OutageKind.Unavailable)]
    [InlineData(20, 300, 3, OutageKind.Unavailable)]
    [InlineData(20, 300, 0, OutageKind.NoAnswer)]
    [InlineData(0, 300, 0, OutageKind.ConnectionRefused)]
    [InlineData(20, 300, 0, OutageKind.Unauthorized)]
    public async Task An_outage_costs_15_creates_in_its_first_hour_and_two_an_hour_after_it(int polling, int minutes, int tenants, OutageKind kind)
    {
        Runner.ConfigureRemote("job", new() { PerTenant = tenants > 0 });
        var client = Runner.Register("job", Service.AddOutage(Sec(10), Sec(60 * minutes), kind).Serve(Lasting(100)));
        await StartManyAsync(client, polling, tenants);
        await Clock.AdvanceAsync(Sec(10));
        await StartManyAsync(client, polling == 0 ? 2 : 0, tenants);
        await Clock.AdvanceAsync(Sec(150));

        JobUpdate<string>[] ends = await FinishAsync(await StartManyAsync(client, 2000, tenants));

        double end = 10 + (60 * minutes);
        Assert.InRange(Failures(ends), 1, 15 + (2 * Math.Max(0, (minutes / 60) - 1)));
        Assert.InRange(Times(call => call.Fate == CallFate.Accepted && call.At >= Sec(end))[0] - end, 0, 1800);
    }

    [Fact]
    public async Task So_it_does_if_the_creates_come_one_by_one_with_long_gaps()
    {
        var client = Runner.Register("job", Service.AddOutage(TimeSpan.Zero, TimeSpan.FromHours(5)).Serve(Lasting(1)));
        for (int minute = 0; minute < 300; minute += 6)
        {
            await client.StartAsync("x");
            await Clock.AdvanceAsync(Sec(360));
        }

        Assert.InRange(Times(call => call.At >= TimeSpan.FromHours(2) && call.Fate == CallFate.Down).Length, 5, 6);
    }

    [Fact]
    public async Task A_refused_connection_that_turns_into_503_does_not_cost_the_creates_that_were_being_repeated()
    {
        Service.AddOutage(TimeSpan.Zero, Sec(600), OutageKind.ConnectionRefused).AddOutage(Sec(600), Sec(1200));

        JobUpdate<string>[] ends = await FinishAsync(await StartAsync(Runner.Register("job", Service.Serve(Lasting(1))), 200));

        Assert.InRange(Failures(ends), 1, 15);
    }

    [Fact]
    public async Task Creates_that_hang_past_a_short_Timeout_are_spaced_as_other_lost_ones()
    {
        Service.AddOutage(Sec(10), Sec(60)).AddOutage(Sec(70), Sec(3000), OutageKind.NoAnswer);
        var client = Runner.Register("job", Service.Serve(Lasting(30)), new() { Timeout = Sec(60) });
        await StartAsync(client, 20);
        await Clock.AdvanceAsync(Sec(50));

        Assert.InRange(Failures(await FinishAsync(await StartAsync(client, 500))), 1, 15);
    }

    [Fact]
    public async Task So_are_creates_that_are_lost_to_an_error_that_names_a_wait()
    {
        PollOutcome<string> UnlessDown(PollOutcome<string> outcome) =>
            Clock.Elapsed > Sec(10) && Clock.Elapsed < Sec(3000) ? throw new BadGatewayException() : outcome;
        var job = Script()
            .Answer(context => UnlessDown(context.Elapsed > Sec(100) ? Poll.Done("ok") : Poll.Pending()))
            .OnCreate(create => create.Answer(_ => UnlessDown(Poll.Started("ticket"))));
        var client = Runner.Register("job", Service.Serve(job));
        await StartAsync(client, 20);
        await Clock.AdvanceAsync(Sec(100));

        Assert.InRange(Failures(await FinishAsync(await StartAsync(client, 200))), 1, 15);
    }

    [Fact]
    public async Task A_tenants_lost_creates_are_remembered_while_it_has_no_run()
    {
        Runner.ConfigureRemote("job", new() { PerTenant = true });
        var client = Runner.Register("job", Service.AddOutage(TimeSpan.Zero, Sec(600)).Serve(Lasting(10)));
        await FinishAsync(await StartAsync(client, 4, "acme"));
        await Clock.AdvanceAsync(Sec(5));

        Assert.InRange(Failures(await FinishAsync(await StartAsync(client, 200, "acme"))), 1, 11);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(60)]
    public async Task One_tenant_whose_creates_are_all_lost_does_not_hold_another(int gap)
    {
        Runner.ConfigureRemote("job", new() { PerTenant = true });
        var client = Runner.Register("job", Lasting(10).OnCreate(create => create.Answer(run => run.Tenant == "broken" ? throw Status(500) : Poll.Started("ticket"))));
        while (Clock.Elapsed < Sec(2200))
        {
            await StartAsync(client, 1, "broken");
            await Clock.AdvanceAsync(Sec(gap));
        }

        TimeSpan start = Clock.Elapsed;
        JobUpdate<string> end = (await FinishAsync(await StartAsync(client, 1, "healthy")))[0];

        Assert.Equal((JobState.Succeeded, Clock.Elapsed - start), (end.State, end.Elapsed));
    }

    [Fact]
    public async Task A_pause_that_follows_an_error_does_not_count_towards_MaxOutage()
    {
        var client = Runner.Register("job", Service.AddOutage(Sec(0.5), Sec(1)).Serve(Lasting(100)));
        await StartAsync(client, 1);
        await Clock.AdvanceAsync(Sec(2));
        await Runner.Admin.PauseRemoteAsync("job");
        JobHandle<string>[] held = await StartAsync(client, 50);
        await Clock.AdvanceAsync(TimeSpan.FromHours(25));
        await Runner.Admin.ResumeRemoteAsync("job");

        AssertAllSucceeded(await FinishAsync(held));
    }

    [Fact]
    public async Task A_create_that_is_held_for_MaxOutage_is_not_sent_and_can_be_retried()
    {
        Runner.ConfigureRemote("job", new() { MaxOutage = Sec(600) });
        var client = Runner.Register("job", Service.AddOutage(Sec(10), Sec(1500)).Serve(Lasting(100)));
        JobHandle<string>[] polling = await StartAsync(client, 20);
        await Clock.AdvanceAsync(Sec(60));

        JobUpdate<string>[] held = [.. (await FinishAsync(await StartAsync(client, 50))).Where(end => ReasonOf(end) == FailureReason.CallFailed)];

        Assert.Equal(Sec(660), Clock.Elapsed);
        Assert.Equal(50, held.Length + Times(call => call is { Kind: CallKind.Create, Fate: CallFate.Down }).Length);
        Assert.InRange(held.Length, 48, 50);
        Assert.Contains("down for MaxOutage, 10 min", held[0].ErrorMessage);
        AssertAllSucceeded(await FinishAsync(polling));
        AssertAllSucceeded(await FinishAsync([await client.RetryAsync(held[0].JobId)]));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(3)]
    public async Task Each_held_create_gets_the_whole_of_MaxOutage_whenever_it_came(int tenants)
    {
        Runner.ConfigureRemote("job", new() { MaxOutage = Sec(600) });
        var client = Runner.Register("job", Service.AddOutage(Sec(10), Sec(3000)).Serve(Lasting(100)));
        await StartAsync(client, 20);
        List<JobHandle<string>> handles = [];
        for (int wave = 0; wave < 4; wave++)
        {
            await Clock.AdvanceAsync(Sec(250));
            handles.AddRange(await StartManyAsync(client, 10, tenants));
        }

        await FinishAsync(handles);

        var held = handles.Index().Where(run => ReasonOf(run.Item.Current) == FailureReason.CallFailed).ToArray();
        Assert.InRange(held.Length, 35, 40);
        Assert.All(held, run => Assert.Equal(Sec(850 + (run.Index / 10 * 250)), run.Item.Current.FinishedAt - Clock.Start));
    }

    [Theory]
    [InlineData(true, 0)]
    [InlineData(false, 3600)]
    public async Task A_MaxOutage_of_zero_or_a_remote_that_is_not_adaptive_holds_nothing(bool isAdaptive, int maxOutage)
    {
        Runner.ConfigureRemote("job", new() { Adaptive = isAdaptive, MaxOutage = Sec(maxOutage) });
        var client = Register(Service.AddOutage(Sec(0.5), Sec(600)).Serve(Lasting(100)));
        JobHandle<string>[] polling = await StartAsync(client, 20);
        await Clock.AdvanceAsync(Sec(60));

        await FinishAsync(await StartAsync(client, 50));

        Assert.Equal(Sec(60.05), Clock.Elapsed);
        Assert.All(await FinishAsync(polling), end => Assert.Contains("11 errors in a row", end.ErrorMessage));
    }

    [Theory]
    [InlineData(8, 0.7)]
    [InlineData(2, 0.7)]
    [InlineData(40, 0.5)]
    [InlineData(8, 0.9)]
    public async Task A_brown_out_and_then_an_outage_fails_at_most_one_run_in_a_hundred(int runs, double share)
    {
        List<JobUpdate<int>> ends = [];
        for (int seed = 0; seed < 400 / runs; seed++)
        {
            Workload workload = NewWorkload(seed, runs, shortest: 100, longest: 900);
            workload.Remote.AddBrownOut(Sec(5), Sec(180), share, seed).AddOutage(Sec(185), Sec(600)).Quota = null;
            ends.AddRange(await workload.RunAsync());
        }

        // Of two runs, one is often left alone.
        Assert.InRange(ends.Count(end => end.State != JobState.Succeeded), 0, runs == 2 ? 40 : 4);
    }

    [Fact]
    public async Task A_brown_out_does_not_get_a_crowd_of_creates()
    {
        var client = Runner.Register("job", Service.AddBrownOut(Sec(10), Sec(300), share: 0.7).Serve(Lasting(400)));
        await StartAsync(client, 50);
        await Clock.AdvanceAsync(Sec(70));

        JobUpdate<string>[] ends = await FinishAsync(await StartAsync(client, 500));

        Assert.InRange(Failures(ends), 0, 15);
    }

    [Theory]
    [InlineData(100, 2, OutageKind.Unavailable)]
    [InlineData(100, 1, OutageKind.Unavailable)]
    [InlineData(2, 1, OutageKind.Unavailable)]
    [InlineData(100, 1, OutageKind.Unauthorized)]
    public async Task An_outage_that_is_spread_over_small_tenants_fails_none_of_their_runs(int tenants, int runsEach, OutageKind kind)
    {
        Runner.ConfigureRemote("job", new() { PerTenant = true });
        var client = Runner.Register("job", Service.AddOutage(Sec(10), Sec(600), kind).Serve(Lasting(100)));

        AssertAllSucceeded(await FinishAsync(await StartManyAsync(client, tenants * runsEach, tenants)));
        Assert.InRange(Clock.Elapsed.TotalSeconds, 610, 650);
    }

    [Fact]
    public async Task A_broken_run_of_one_tenant_among_healthy_tenants_fails_as_a_lone_one_does()
    {
        Runner.ConfigureRemote("job", new() { PerTenant = true });
        Service.Latency = TimeSpan.Zero;
        var client = Register(Script().Answer(context => context.Tenant is "0" or "1" ? throw Status(500) : Poll.Pending()));
        JobHandle<string>[] handles = await StartManyAsync(client, 30, tenants: 30);

        Assert.All(await FinishAsync(handles[..2]), end => Assert.Equal((JobState.Failed, Sec(211)), (end.State, end.Elapsed)));
    }

    [Fact]
    public async Task Broken_runs_still_end_once_the_healthy_ones_have_finished()
    {
        var client = Register(Script().Answer(context => context.Tenant is null ? throw Status(500) : Poll.Done("ok")));
        JobHandle<string>[] broken = await StartAsync(client, 4);
        await StartAsync(client, 12, "healthy");

        Assert.All(await FinishAsync(broken), end => Assert.Equal((JobState.Failed, Sec(211)), (end.State, end.Elapsed)));
    }

    [Theory]
    [InlineData(5, true)]
    [InlineData(1, false)]
    public async Task Runs_that_are_canceled_in_an_outage_have_their_work_canceled_after_a_restart(int runs, bool crashes)
    {
        Service.AddOutage(Sec(10), Sec(7200));
        var (store, job) = (new FaultyStore(_store), Script());
        (PollingRunner runner, var client) = Boot(store, job);
        JobHandle<string>[] handles = await StartAsync(client, runs);
        await Clock.AdvanceAsync(Sec(11));
        await Clock.RunUntilAsync(Task.WhenAll(handles.Select(handle => handle.CancelAsync())));
        store.Fail(_ => crashes);
        await Clock.RunUntilAsync(runner.StopAsync(new CancellationToken(crashes)));

        (runner, _) = Boot(_store, job);
        await using (runner)
        {
            await runner.ResumeAsync();
            await Clock.AdvanceAsync(Sec(7300));
        }

        Assert.Equal(handles.Select(handle => handle.Id).Order(), job.Of(CallKind.Cancel).Select(call => call.JobId).Order());
    }

    [Fact]
    public async Task Every_cancel_gets_through_a_brown_out()
    {
        var job = Script();
        JobHandle<string>[] handles = await StartAsync(Register(Service.AddBrownOut(Sec(10), Sec(3000), share: 0.3).Serve(job)), 444);
        await Clock.AdvanceAsync(Sec(60));

        await Clock.RunUntilAsync(Task.WhenAll(handles.Select(handle => handle.CancelAsync())));
        await Clock.AdvanceAsync(Sec(300));

        Assert.Equal(444, job.Of(CallKind.Cancel).Length);
    }

    [Fact]
    public async Task After_a_restart_polls_go_first_and_then_one_create_at_a_time_until_a_good_answer()
    {
        (PollingRunner runner, var client) = Boot(_store, Lasting(1000));
        await StartAsync(client, 1);
        await Clock.AdvanceAsync(Sec(10));
        await runner.Admin.PauseRemoteAsync("job");
        await StartAsync(client, 30);
        await Clock.RunUntilAsync(runner.StopAsync());
        int before = Service.Calls.Count;
        Service.Latency = Sec(5);

        (runner, _) = Boot(_store, Lasting(1000));
        await runner.Admin.ResumeRemoteAsync("job");
        await runner.ResumeAsync();
        await Clock.AdvanceAsync(Sec(4.9));
        CallKind[] unanswered = [.. Service.Calls.Skip(before).Select(call => call.Kind)];
        await Clock.AdvanceAsync(Sec(1.2));
        await Clock.RunUntilAsync(runner.StopAsync());

        Assert.Equal([CallKind.Poll, CallKind.Create], unanswered);
        Assert.Equal(30, Service.Calls.Skip(before).Count(call => call.Kind == CallKind.Create));
    }

    [Fact]
    public async Task A_token_that_is_renewed_late_fails_no_run_and_is_shown_as_the_cause()
    {
        var client = Runner.Register("job", Service.AddOutage(Sec(10), Sec(120), OutageKind.Unauthorized).Serve(Lasting(60)));
        JobHandle<string>[] polling = await StartAsync(client, 50);
        await Clock.AdvanceAsync(Sec(60));
        JobHandle<string>[] held = await StartAsync(client, 50);

        Assert.Equal((1, 1), await DownAndUnauthorizedAsync());
        AssertAllSucceeded(await FinishAsync([.. polling, .. held]));
        Assert.Equal((0, 0), await DownAndUnauthorizedAsync());
        Assert.Single(Logs.GetSnapshot(), line => line.Level == LogLevel.Warning && line.Message.Contains("refuses the credentials", StringComparison.Ordinal));

        async Task<(int, int)> DownAndUnauthorizedAsync() =>
            (await Runner.Admin.GetRemotesAsync()).Select(remote => (remote.DownAccounts, remote.UnauthorizedAccounts)).Single();
    }

    [Fact]
    public async Task Nor_does_it_fail_the_held_creates_after_a_restart()
    {
        Service.AddOutage(Sec(10), Sec(600), OutageKind.Unauthorized);
        (PollingRunner runner, var client) = Boot(_store, Lasting(300));
        await StartAsync(client, 20);
        await Clock.AdvanceAsync(Sec(100));
        await StartAsync(client, 200);
        await Clock.AdvanceAsync(Sec(100));
        await Clock.RunUntilAsync(runner.StopAsync());

        (runner, client) = Boot(_store, Lasting(300));
        await using (runner)
        {
            await runner.ResumeAsync();
            await Clock.AdvanceAsync(Sec(1000));

            Assert.Equal(220, (await client.ListAsync(new() { PageSize = 1000, State = JobState.Succeeded })).Jobs.Count);
        }
    }

    [Fact]
    public async Task A_401_still_fails_creates_and_one_call_runs_at_once_and_where_the_user_says_so()
    {
        Assert.All(
            await FinishAsync(await StartAsync(Register(Script().OnCreate(create => create.Throw(Status(401)))), 50)),
            end => Assert.Equal(FailureReason.CallFailed, ReasonOf(end)));
        Assert.Equal(TimeSpan.Zero, Clock.Elapsed);

        var job = Script().Throw(Status(401));
        Assert.Equal(1, (await Assert.ThrowsAsync<JobFailedException>(() => Clock.RunUntilAsync(job.RunAsync("x", Options(), Clock)))).Polls);
        Assert.Equal(1, (await FailAsync(job, o => o.ClassifyError = _ => new CallError(IsTransient: false))).Polls);
        Assert.Equal(11, (await FailAsync(job)).Polls);
    }

    private static FailureReason? ReasonOf(JobUpdate<string> end) => (end.Error as JobFailedException)?.Reason;

    /// <summary>The tenants take the runs in turn.</summary>
    private static async Task<JobHandle<string>[]> StartManyAsync(IJobClient<string, string> client, int count, int tenants) => await Task.WhenAll(
        Enumerable.Range(0, count).Select(i => client.StartAsync($"{i}", new() { Tenant = tenants > 0 ? $"{i % tenants}" : null }).AsTask()));

    private (PollingRunner, IJobClient<string, string>) Boot(IJobStore store, IPollingJob<string, string> job, bool perTenant = false)
    {
        var runner = new PollingRunner(store, new StoreOptions(), Clock);
        runner.ConfigureRemote("job", new() { PerTenant = perTenant });
        return (runner, runner.Register("job", Service.Serve(job)));
    }

    private sealed class BadGatewayException() : HttpRequestException("Bad gateway.", inner: null, System.Net.HttpStatusCode.BadGateway)
    {
        public TimeSpan? RetryAfter { get; } = Sec(60);
    }
}
