using System.Net;

namespace Polling.Tests;

public sealed class SimulatedRemoteTests
{
    private readonly VirtualClock _clock = NewClock();

    [Theory]
    [InlineData("window", "AATTAATTAA")]
    [InlineData("bucket", "AAATATATAT")]
    [InlineData("concurrent", "AATAATAATA")]
    public async Task Each_kind_of_quota_takes_its_share_of_a_call_every_half_second(string kind, string fates)
    {
        var remote = new SimulatedRemote(_clock)
        {
            Latency = Sec(1.2),
            Quota = kind switch { "window" => Quota.PerWindow(2, Sec(2)), "bucket" => Quota.TokenBucket(1, burst: 2), _ => Quota.Concurrent(2) },
        };

        for (int i = 0; i < 10; i++)
        {
            remote.CallAsync().AsTask().Forget();
            await _clock.AdvanceAsync(Sec(0.5));
        }

        Assert.Equal(fates, string.Concat(remote.Calls.Select(call => $"{call.Fate}"[0])));
    }

    [Theory]
    [InlineData(true, 50.0)]
    [InlineData(false, null)]
    public async Task A_429_names_the_wait_in_whole_seconds_or_not_at_all(bool sendsRetryAfter, double? wait)
    {
        var remote = new SimulatedRemote(_clock) { Quota = Quota.PerWindow(0, Sec(60)), SendsRetryAfter = sendsRetryAfter };
        await _clock.AdvanceAsync(Sec(10.5));

        var error = await Assert.ThrowsAnyAsync<HttpRequestException>(() => _clock.RunUntilAsync(remote.CallAsync()));

        Assert.Equal((HttpStatusCode.TooManyRequests, wait), (error.StatusCode, PollingOptions.ClassifyErrorByDefault(error).RetryAfter?.TotalSeconds));
    }

    [Theory]
    [InlineData(OutageKind.Unavailable, JobState.Failed, 0.05)]
    [InlineData(OutageKind.NoAnswer, JobState.Failed, 100)]
    [InlineData(OutageKind.ConnectionRefused, JobState.Succeeded, 15.25)]
    public async Task A_create_in_an_outage_never_reaches_the_job(OutageKind kind, JobState state, double endsAt)
    {
        var job = Script().OnCreate(create => create.Done("ok"));
        await using var runner = new PollingRunner(_clock);
        var client = runner.Register("job", new SimulatedRemote(_clock).AddOutage(default, Sec(10), kind).Serve(job), Options());

        JobUpdate<string> end = await _clock.RunUntilAsync((await client.StartAsync("x")).Completion);

        Assert.Equal((state, Sec(endsAt), state == JobState.Succeeded ? 1 : 0), (end.State, end.Elapsed, job.Calls.Count));
    }

    [Fact]
    public void Numbers_that_make_no_sense_are_refused() => Assert.All(
        (Action[])
        [
            () => Quota.PerWindow(1, TimeSpan.Zero), () => Quota.PerSecond(-1), () => Quota.TokenBucket(double.NaN, 1), () => Quota.Concurrent(0),
            () => new SimulatedRemote(_clock).Latency = Sec(-1), () => new SimulatedRemote(_clock).AddOutage(Sec(1), Sec(-1)),
        ],
        make => Assert.Throws<ArgumentOutOfRangeException>(make));
}
