using Benchmarks;

namespace Polling.Tests;

/// <summary>Kinds of services, each with its numbers drawn from a seed, so that the policies are not tuned to one.</summary>
public sealed class FamilyTests : RemoteTest
{
    private const int Jobs = 300;

    public static MatrixTheoryData<string, bool, int> Quotas => new(
        ["second", "minute", "bucket", "concurrent", "halves", "doubles", "shared", "slow"], [true, false], [1, 2, 3]);

    public static MatrixTheoryData<OutageKind, bool, int> Outages => new(Enum.GetValues<OutageKind>(), [true, false], [1, 2]);

    public static MatrixTheoryData<int, string, bool> BadRuns => new([429, 500], ["first", "scattered", "half"], [true, false]);

    [Theory]
    [MemberData(nameof(Quotas))]
    public async Task A_quota_fails_no_job_and_is_used_without_being_hammered(string kind, bool sendsRetryAfter, int seed)
    {
        var random = new Random(seed);
        int rate = 2 * random.Next(2, 12);
        Workload workload = NewWorkload(seed, Jobs);
        SimulatedRemote remote = workload.Remote;
        remote.SendsRetryAfter = sendsRetryAfter;
        remote.Latency = kind switch { "slow" => Sec(random.Next(2, 6)), "concurrent" => Sec(0.5), _ => Ms(random.Next(10, 200)) };
        remote.Quota = kind switch
        {
            "minute" => Quota.PerWindow(30 * rate, Sec(60)),
            "bucket" => Quota.TokenBucket(rate, burst: random.Next(1, 10 * rate)),
            "concurrent" => Quota.Concurrent(rate / 2),
            "halves" or "shared" => Quota.PerSecond(2 * rate),
            _ => Quota.PerSecond(rate),
        };
        using ITimer? change = kind switch
        {
            "halves" => After(workload, 40, () => remote.Quota = Quota.PerSecond(rate)),
            "doubles" => After(workload, 40, () => remote.Quota = Quota.PerSecond(2 * rate)),
            "shared" => workload.Clock.CreateTimer(_ => remote.CallAsync(CallKind.Cancel).AsTask().Forget(), null, default, Sec(1.0 / rate)),
            _ => null,
        };
        await workload.Clock.AdvanceAsync(Sec(random.NextDouble()));

        AssertAllSucceeded(await workload.RunAsync());

        SimulatedCall[] ours = [.. remote.Calls.Where(call => call.Kind != CallKind.Cancel)];
        Assert.InRange(ours.Count(call => call.Fate == CallFate.Throttled), 1, 256 + (0.25 * ours.Length));
        Assert.InRange(workload.Clock.Elapsed / await TunedAsync(seed, kind == "minute" ? rate / 2 : rate), 0.3, 1.35);
    }

    [Theory]
    [MemberData(nameof(Outages))]
    public async Task An_outage_fails_no_job_that_has_been_created(OutageKind kind, bool flaps, int seed)
    {
        var random = new Random(seed);
        Workload workload = NewWorkload(seed, Jobs);
        workload.Remote.Quota = seed == 1 ? null : workload.Remote.Quota;
        for (double from = 45; from < 900; from += random.Next(2, 15))
        {
            double length = flaps ? random.Next(5, 60) : 900;
            workload.Remote.AddOutage(Sec(from), Sec(length), kind);
            from += length;
        }

        AssertAllSucceeded(await workload.RunAsync());

        // Calls that hang are known to have failed only after CallTimeout, so as many go out as there are slots.
        int perOutage = kind == OutageKind.NoAnswer ? 256 : 20;
        Assert.InRange(workload.Count(CallFate.Down), 10, (flaps ? 12 * perOutage : perOutage) + 40);
    }

    [Theory]
    [MemberData(nameof(BadRuns))]
    public async Task Runs_that_always_fail_or_are_always_throttled_do_not_drag_the_others_down(int status, string which, bool hasQuota)
    {
        bool IsBad(int job) => which switch { "first" => job < 30, "scattered" => job % 10 == 3, _ => job % 2 == 0 };
        Workload workload = NewWorkload(seed: 4, Jobs);
        workload.Remote.Quota = hasQuota ? workload.Remote.Quota : null;
        IPollingJob<int, int> work = workload.Work;
        var job = PollingJob.Create<int, int>(work.CreateAsync, (context, token) => IsBad(context.Input) ? throw Status(status) : work.PollAsync(context, token));
        await using var runner = new PollingRunner(workload.Clock);
        JobHandle<int>[] handles = await workload.StartAsync(runner.Register("job", workload.Remote.Serve(job)));

        AssertAllSucceeded(await workload.Clock.RunUntilAsync(Task.WhenAll(handles.Where((_, i) => !IsBad(i)).Select(handle => handle.Completion))));

        Assert.InRange(workload.Clock.Elapsed / await TunedAsync(seed: 4, hasQuota ? 20 : null), 0.7, 1.35);
        await runner.StopAsync(new CancellationToken(canceled: true));
    }

    [Theory]
    [InlineData(0.03, 1)]
    [InlineData(0.1, 2)]
    [InlineData(0.2, 3)]
    [InlineData(0.4, 4)]
    public async Task A_remote_that_refuses_a_share_of_its_calls_at_any_rate_is_not_slowed_to_a_crawl(double share, int seed)
    {
        async Task<TimeSpan> RunAsync(bool isAdaptive)
        {
            var random = new Random(seed);
            Workload workload = NewWorkload(seed, Jobs);
            workload.Remote.Quota = null;
            IPollingJob<int, int> work = workload.Work;
            var job = PollingJob.Create<int, int>(
                (context, token) => random.NextDouble() < share ? throw Status(429) : work.CreateAsync(context, token),
                (context, token) => random.NextDouble() < share ? throw Status(429) : work.PollAsync(context, token));
            AssertAllSucceeded(await workload.RunAsync(new() { MaxConsecutiveErrors = 30 }, new() { Adaptive = isAdaptive }, workload.Remote.Serve(job)));
            return workload.Clock.Elapsed;
        }

        Assert.InRange(await RunAsync(isAdaptive: true) / await RunAsync(isAdaptive: false), 0.4, 1.6);
    }

    private static ITimer After(Workload workload, double seconds, Action change) =>
        workload.Clock.CreateTimer(_ => change(), null, Sec(seconds), Timeout.InfiniteTimeSpan);

    /// <summary>How long the jobs take on a remote with no trouble, at a rate that was set by hand.</summary>
    private static async Task<TimeSpan> TunedAsync(int seed, double? rate)
    {
        Workload tuned = NewWorkload(seed, Jobs);
        tuned.Remote.Quota = null;
        await tuned.RunAsync(new() { MaxCallsPerSecond = rate });
        return tuned.Clock.Elapsed;
    }
}
