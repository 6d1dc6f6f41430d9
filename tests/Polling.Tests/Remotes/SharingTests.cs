using CsCheck;

namespace Polling.Tests;

/// <summary>One remote, called from several processes.</summary>
public sealed class SharingTests : RemoteTest
{
    private static readonly Action<PollingOptions> EverySecond = o => o.MaxDelay = Sec(1);

    [Theory]
    [InlineData(200, 200, 200)]
    [InlineData(500, 20, 0)]
    [InlineData(40, 40, 40)]
    public async Task A_set_rate_holds_for_all_together_and_goes_where_the_calls_are(params int[] runs)
    {
        await using var cluster = new SimulatedCluster(Clock, Service.Serve(Script()), new() { MaxCallsPerSecond = 60 }, EverySecond);
        await cluster.StartAsync(runs);

        await Clock.AdvanceAsync(Sec(60));

        Assert.InRange(MostInAnySecond(), 55, 63);
        Assert.InRange(RateBetween(5, 60), 55, 60.1);
        Assert.Equal(60, (await cluster.StatusAsync(2)).CallsPerSecond);
    }

    [Fact]
    public async Task Lost_messages_and_a_lost_memory_never_let_the_sum_pass_the_limit()
    {
        var random = new Random(1);
        await using var cluster = new SimulatedCluster(Clock, Service.Serve(Lasting(10)), new() { MaxCallsPerSecond = 60 }, EverySecond)
        {
            LosesAnswerTo = _ => random.Next(3) == 0,
        };

        for (int wave = 0; wave < 12; wave++)
        {
            await cluster.StartAsync([.. Enumerable.Range(0, 3).Select(runner => runner == wave % 3 ? 150 : 0)]);
            await Clock.AdvanceAsync(Sec(5));
            cluster.Forget();
            await Clock.AdvanceAsync(Sec(5));
        }

        Assert.InRange(MostInAnySecond(), 50, 63);
    }

    [Fact]
    public async Task While_no_report_arrives_the_last_shares_hold()
    {
        await using var cluster = new SimulatedCluster(Clock, Service.Serve(Script()), new() { MaxCallsPerSecond = 60 }, EverySecond);
        await cluster.StartAsync([100, 100, 100]);
        await Clock.AdvanceAsync(Sec(10));

        cluster.LosesReportOf = _ => true;
        await Clock.AdvanceAsync(Sec(30));

        Assert.InRange(RateBetween(10, 40), 50, 60.1);
    }

    [Fact]
    public async Task A_rate_of_less_than_one_call_for_each_is_not_multiplied_by_passing_it_around()
    {
        await using var cluster = new SimulatedCluster(Clock, Service.Serve(Script()), new() { MaxCallsPerSecond = 0.1 }, o => o.InitialDelay = o.MaxDelay = Sec(9));
        await cluster.StartAsync([1, 1, 1]);

        await Clock.AdvanceAsync(Sec(1000));

        Assert.InRange(Service.Calls.Count, 85, 103);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(7)]
    public async Task Calls_in_flight_are_limited_for_all_together_and_every_process_gets_its_turn(int slots)
    {
        (Service.Latency, Service.Quota) = (Ms(300), Quota.Concurrent(slots));
        await using var cluster = new SimulatedCluster(Clock, Service.Serve(Lasting(1)), new() { MaxConcurrentCalls = slots });

        AssertAllSucceeded(await FinishAsync(await cluster.StartAsync([60, 20, 3])));

        double busy = Service.Calls.Count * 0.3 / slots;
        Assert.DoesNotContain(Service.Calls, call => call.Fate == CallFate.Throttled);
        Assert.InRange((Clock.GetUtcNow() - Clock.Start).TotalSeconds, busy, (1.5 * busy) + 5);
    }

    [Theory]
    [InlineData(2, 1.9)]
    [InlineData(2, 4)]
    [InlineData(3, 30)]
    public async Task A_single_slot_goes_round_however_long_the_calls_take(int size, double seconds)
    {
        Service.Latency = Sec(seconds);
        var job = Script();
        await using var cluster = new SimulatedCluster(Clock, Service.Serve(job), new() { MaxConcurrentCalls = 1 }, EverySecond, size);
        await cluster.StartAsync([.. Enumerable.Repeat(5, size)]);

        await Clock.AdvanceAsync(Sec(600));

        double fair = 600 / seconds / size;
        Assert.All(CallsOfEach(job, size), calls => Assert.InRange(calls, 0.6 * fair, 1.4 * fair));
    }

    [Theory]
    [InlineData(60.0, 20.0, null)]
    [InlineData(20.0, 200.0, null)]
    [InlineData(20.0, 20.0, 10)]
    public async Task While_a_deploy_changes_a_limit_all_share_the_lower_one(double oldRate, double newRate, int? newSlots)
    {
        var job = Script();
        RemoteOptions old = new() { MaxCallsPerSecond = oldRate };
        await using var cluster = new SimulatedCluster([old, old, new() { MaxCallsPerSecond = newRate, MaxConcurrentCalls = newSlots }], Clock, job, EverySecond);
        await cluster.StartAsync([50, 50, 50]);

        await Clock.AdvanceAsync(Sec(150));

        Assert.All(CallsOfEach(job, 3), calls => Assert.InRange(calls, 900, 1100));
    }

    [Fact]
    public async Task Calls_that_their_jobs_own_limit_holds_back_claim_no_share()
    {
        var job = Script();
        await using var cluster = new SimulatedCluster(Clock, job, new() { MaxCallsPerSecond = 60 }, EverySecond);
        await StartAsync(cluster.Runners[0].Register("slow", Script(), new PollingOptions { Remote = "vendor", MaxCallsPerSecond = 1 }), 2000);
        await cluster.StartAsync([0, 100, 0]);

        await Clock.AdvanceAsync(Sec(60));

        Assert.InRange(job.Calls.Count / 60.0, 50, 60);
    }

    [Fact]
    public async Task Throttling_that_is_spread_thinly_over_the_processes_fails_no_run()
    {
        (Service.Quota, Service.SendsRetryAfter) = (Quota.PerWindow(40, Sec(900)), false);
        await using var cluster = new SimulatedCluster(Clock, Service.Serve(Lasting(100)), new());

        AssertAllSucceeded(await FinishAsync(await cluster.StartAsync([4, 4, 4])));
    }

    [Fact]
    public async Task A_tenants_outage_holds_its_first_run_in_another_process()
    {
        Service.AddOutage(Sec(20), Sec(180));
        await using var cluster = new SimulatedCluster(Clock, Service.Serve(Lasting(100)), new() { PerTenant = true });
        await cluster.StartAsync([20, 0, 0], "acme");
        await Clock.AdvanceAsync(Sec(90));

        AssertAllSucceeded(await FinishAsync(await cluster.StartAsync([0, 1, 1], "acme")));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(6)]
    public async Task A_long_outage_costs_as_few_trial_creates_as_in_one_process(int size)
    {
        Service.AddOutage(Sec(20), Sec(1500));
        await using var cluster = new SimulatedCluster(Clock, Service.Serve(Lasting(100)), new(), size: size);
        await cluster.StartAsync([.. Enumerable.Repeat(12 / size, size)]);
        await Clock.AdvanceAsync(Sec(100));

        JobUpdate<string>[] ends = await FinishAsync(await cluster.StartAsync([.. Enumerable.Repeat(60 / size, size)]));

        Assert.InRange(ends.Count(end => end.State == JobState.Failed), 1, 3);
    }

    [Fact]
    public async Task Each_tenant_has_its_own_limit_for_all_processes_together()
    {
        var job = Script();
        await using var cluster = new SimulatedCluster(Clock, job, new() { MaxCallsPerSecond = 10, PerTenant = true }, EverySecond);
        JobHandle<string>[][] tenants = [await cluster.StartAsync([30, 30, 30], "acme"), await cluster.StartAsync([0, 0, 50], "globex")];

        await Clock.AdvanceAsync(Sec(60));

        Assert.All(tenants, runs => Assert.InRange(job.Calls.Count(call => runs.Any(run => run.Id == call.JobId)), 530, 603));
        Assert.Equal(3, (await cluster.StatusAsync(0)).HealthyAccounts);
    }

    [Theory]
    [InlineData(200, 200, 200)]
    [InlineData(500, 50, 5)]
    public async Task A_quota_is_found_for_all_together(params int[] runs)
    {
        Service.Quota = Quota.TokenBucket(50, burst: 20);
        await using var cluster = new SimulatedCluster(Clock, Service.Serve(Script()), new(), o => o.MaxDelay = Sec(3));
        JobHandle<string>[] handles = await cluster.StartAsync(runs);

        await Clock.AdvanceAsync(Sec(300));

        SimulatedCall[] settled = [.. Service.Calls.Where(call => call.At > Sec(60))];
        Assert.InRange(settled.Count(call => call.Fate != CallFate.Throttled) / 240.0, 42, 51);
        Assert.InRange((double)settled.Count(call => call.Fate == CallFate.Throttled) / settled.Length, 0, 0.05);
        Assert.InRange((await cluster.StatusAsync(2)).CallsPerSecond!.Value, 35, 70);
        Assert.DoesNotContain(handles, handle => handle.Current.IsFinal);
    }

    [Fact]
    public async Task A_process_that_has_not_been_throttled_keeps_to_what_the_others_have_learned()
    {
        Service.Quota = Quota.TokenBucket(50, burst: 20);
        await using var cluster = new SimulatedCluster(Clock, Service.Serve(Script()), new(), o => o.MaxDelay = Sec(3));
        await cluster.StartAsync([300, 0, 0]);
        await Clock.AdvanceAsync(Sec(60));

        await cluster.StartAsync([0, 500, 0]);
        await Clock.AdvanceAsync(Sec(2));

        // On its own, it would send all 500 creates at once.
        Assert.InRange(RateBetween(60, 62), 30, 110);
    }

    [Theory]
    [InlineData(2, 2, 2)]
    [InlineData(100, 100, 1)]
    public async Task An_outage_holds_every_process_and_has_one_line_of_probes(params int[] runs)
    {
        Service.AddOutage(Sec(20), Sec(600));
        await using var cluster = new SimulatedCluster(Clock, Service.Serve(Lasting(100)), new());
        JobHandle<string>[] handles = await cluster.StartAsync(runs);
        await Clock.AdvanceAsync(Sec(300));
        cluster.Forget();
        await Clock.AdvanceAsync(Sec(60));
        Assert.Equal(1, (await cluster.StatusAsync(2)).DownAccounts);
        Assert.All(handles, handle => Assert.Equal(WaitReason.Outage, handle.Current.WaitReason));

        AssertAllSucceeded(await FinishAsync(handles));

        // One every 30 seconds.
        Assert.InRange(Times(call => call.At > Sec(400) && call.At < Sec(610)).Length, 6, 8);
        Assert.InRange(Clock.GetUtcNow() - Clock.Start, Sec(620), Sec(700));
    }

    [Fact]
    public async Task An_outage_that_one_process_has_alone_does_not_hold_the_others()
    {
        var job = Script().Answer(run => run.Input == "0" ? throw Status(503) : run.Elapsed < Sec(100) ? Poll.Pending() : Poll.Done("ok"));
        await using var cluster = new SimulatedCluster(Clock, job, new(), o => o.MaxDelay = Sec(2));
        JobHandle<string>[] handles = await cluster.StartAsync([30, 30, 30]);

        await Clock.AdvanceAsync(Sec(120));

        AssertAllSucceeded(handles[30..].Select(handle => handle.Current));
        Assert.DoesNotContain(handles[..30], handle => handle.Current.IsFinal);
    }

    [Fact]
    public void The_parts_of_an_allowance_add_up_to_it() =>
        Gen.Select(Gen.Int[1, 1000], Gen.Select(Gen.Int[0, 3], Gen.Int[0, 2], (inUse, waiting) => new Demand(inUse * inUse, 100 * waiting * inUse)).Array[1, 30], Gen.Long[0, 100])
            .Sample((whole, demands, turn) =>
            {
                IEnumerable<int> all = Enumerable.Range(0, demands.Length);
                Assert.Equal(whole, all.Sum(index => FairShare.OfSlots(whole, demands, index, turn)));
                Assert.Equal(whole, all.Sum(index => FairShare.OfRate(whole, demands, index)), precision: 6);
            });

    private static IEnumerable<int> CallsOfEach(ScriptedJob<string, string> job, int size) =>
        Enumerable.Range(0, size).Select(runner => job.Calls.Count(call => call.Input == $"{runner}"));

    private double RateBetween(double from, double to) => Times(call => call.At >= Sec(from) && call.At < Sec(to)).Length / (to - from);

    private int MostInAnySecond()
    {
        TimeSpan[] times = [.. Service.Calls.Select(call => call.At).Order()];
        return times.Select((time, i) => times.Skip(i).TakeWhile(later => later < time + Sec(1)).Count()).Max();
    }
}
