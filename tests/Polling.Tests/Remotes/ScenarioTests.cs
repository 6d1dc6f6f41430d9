using Benchmarks;

namespace Polling.Tests;

/// <summary>Hundreds of jobs with default options. Unless a test says otherwise: 500 of 60 to 120 s, and a quota of 20 calls a second.</summary>
public sealed class ScenarioTests : RemoteTest
{
    [Theory]
    [InlineData(1, 0)]
    [InlineData(2, 0.3)]
    [InlineData(3, 0.6)]
    [InlineData(4, 0.97)]
    public async Task An_unknown_quota_costs_little_more_than_one_that_was_tuned_by_hand(int seed, double intoWindow)
    {
        Workload learned = NewWorkload(seed);
        Workload tuned = NewWorkload(seed);
        await learned.Clock.AdvanceAsync(Sec(intoWindow));

        AssertAllSucceeded(await learned.RunAsync());
        AssertAllSucceeded(await tuned.RunAsync(new() { MaxCallsPerSecond = 19 }));

        Assert.InRange(learned.Count(CallFate.Throttled), 1, 256 + (0.05 * learned.Count(CallFate.Accepted)));
        Assert.InRange(learned.Clock.Elapsed / tuned.Clock.Elapsed, 0.9, 1.15);
    }

    [Theory]
    [InlineData(1, 60)]
    [InlineData(2, 60)]
    [InlineData(3, 20)]
    public async Task Three_minutes_of_503_cost_few_calls_and_few_jobs(int seed, double from)
    {
        Workload workload = NewWorkload(seed);
        workload.Remote.AddOutage(Sec(from), Sec(180));

        JobUpdate<int>[] ends = await workload.RunAsync();

        Assert.InRange(ends.Count(end => end.State != JobState.Succeeded), 0, 5);
        Assert.InRange(workload.Count(CallFate.Down), 10, 50);
    }

    [Theory]
    [InlineData(OutageKind.Unavailable, 30)]
    [InlineData(OutageKind.ConnectionRefused, 0)]
    public async Task An_outage_from_the_start_does_not_drain_the_queue(OutageKind kind, int mostLost)
    {
        Workload workload = NewWorkload();
        workload.Remote.AddOutage(TimeSpan.Zero, Sec(180), kind).Quota = null;

        JobUpdate<int>[] lost = [.. (await workload.RunAsync(new() { MaxActiveJobs = 10 })).Where(end => end.State != JobState.Succeeded)];

        Assert.InRange(lost.Length, 0, mostLost);
        Assert.All(lost, end => Assert.Equal(FailureReason.CreateUncertain, Assert.IsType<JobFailedException>(end.Error).Reason));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Every_cancel_arrives_though_each_run_ends_within_CancelTimeout(bool isRemotesLimit)
    {
        Service.Quota = Quota.PerSecond(20);
        Runner.ConfigureRemote("job", new() { MaxCallsPerSecond = isRemotesLimit ? 19 : null });
        var job = Script();
        JobHandle<string>[] handles = await StartAsync(Register(Service.Serve(job), o => o.MaxCallsPerSecond = isRemotesLimit ? null : 19), 500);
        await Clock.AdvanceAsync(Sec(90));

        await Clock.RunUntilAsync(Task.WhenAll(handles.Select(handle => handle.CancelAsync())), Sec(5.001));
        int arrivedInTime = job.Of(CallKind.Cancel).Length;
        await Clock.AdvanceAsync(Sec(60));

        Assert.Equal(500, job.Of(CallKind.Cancel).DistinctBy(call => call.Ticket).Count());
        Assert.Equal(500, job.Of(CallKind.Cancel).Length);
        Assert.Equal(arrivedInTime, handles.Count(handle => handle.Current.RemoteCancel == RemoteCancelState.Sent));
        Assert.Equal(500 - arrivedInTime, handles.Count(handle => handle.Current.RemoteCancel == RemoteCancelState.Pending));
    }

    [Fact]
    public async Task No_run_that_is_ready_times_out_behind_thousands_of_creates() =>
        AssertAllSucceeded(await NewWorkload(jobs: 6000, shortest: 0, longest: 0).RunAsync(new() { MaxCallsPerSecond = 1 }));

    [Theory]
    [InlineData(true, 30)]
    [InlineData(false, 3)]
    public async Task Nor_does_one_whose_result_takes_several_polls(bool arePages, int polls)
    {
        var job = Script().Answer(context => context.Polls + 1 == polls ? Poll.Done("ok") : arePages ? Poll.Continue("t") : Poll.Pending());

        AssertAllSucceeded(await FinishAsync(await StartAsync(Register(job, o => o.MaxCallsPerSecond = 1), 9000 / polls)));
    }

    [Fact]
    public async Task Long_jobs_at_one_call_a_second_all_succeed_within_two_and_a_half_hours()
    {
        Workload workload = NewWorkload(jobs: 2000, shortest: 1200, longest: 1200);

        AssertAllSucceeded(await workload.RunAsync(new() { MaxCallsPerSecond = 1 }));

        Assert.InRange(workload.Clock.Elapsed.TotalHours, 1, 2.5);
    }

    [Theory]
    [InlineData(true, 0)]
    [InlineData(true, 30.1)]
    [InlineData(true, 100.6)]
    [InlineData(false, 0)]
    [InlineData(false, 31.2)]
    public async Task A_small_tenant_does_not_wait_behind_a_large_one(bool isRemotesLimit, double startsAt)
    {
        Runner.ConfigureRemote("job", new() { MaxCallsPerSecond = isRemotesLimit ? 2 : null });
        var job = Script().Answer(context => context.Elapsed >= Sec(context.Tenant == "small" ? 1 : 90) ? Poll.Done("ok") : Poll.Pending());
        var client = Runner.Register("job", Service.Serve(job), new PollingOptions { MaxCallsPerSecond = isRemotesLimit ? null : 2 });
        await StartAsync(client, 500, "large");
        await Clock.AdvanceAsync(Sec(startsAt));

        AssertAllSucceeded(await FinishAsync(await StartAsync(client, 1, "small")));

        Assert.InRange(Clock.Elapsed.TotalSeconds - startsAt, 1, 4.99);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(19)]
    [InlineData(100)]
    public async Task A_store_whose_writes_take_25_ms_does_not_lower_the_rate(int perSecond)
    {
        var store = new FaultyStore(new InMemoryJobStore()) { BeforeWrite = _ => Task.Delay(Ms(25), Clock) };
        await using var runner = new PollingRunner(store, new StoreOptions(), Clock);
        var client = runner.Register("job", Service.Serve(Lasting(0)), Options(o => o.MaxCallsPerSecond = perSecond));

        AssertAllSucceeded(await FinishAsync(await Clock.RunUntilAsync(StartAsync(client, 50 * perSecond))));

        double[] times = Times(_ => true);
        Assert.InRange((times.Length - 1) / (times[^1] - times[0]) / perSecond, 0.97, 1.001);
        Assert.All(times.Zip(times.Skip(perSecond)), pair => Assert.True(pair.Second - pair.First >= 1 - 1e-9));
    }
}
