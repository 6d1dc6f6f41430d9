using Benchmarks;
using CsCheck;

namespace Polling.Tests;

public sealed class PaceTests : RunnerTest
{
    public static TheoryData<string> Shapes => [.. NoticeSimulation.Shapes.Keys];

    [Theory]
    [MemberData(nameof(Shapes))]
    public async Task Pacing_notices_steady_work_much_sooner_and_is_never_much_worse_than_backoff(string shape)
    {
        var backoff = await NoticeSimulation.RunAsync(NoticeSimulation.Shapes[shape], new PollingOptions());

        var paced = await NoticeSimulation.RunAsync(NoticeSimulation.Shapes[shape], new PollingOptions { PaceByProgress = true });

        bool isSteady = shape.StartsWith("Steady", StringComparison.Ordinal);
        Assert.InRange(paced.LatenessSeconds / backoff.LatenessSeconds, 0, isSteady ? 0.2 : 1.1);
        Assert.InRange(paced.Polls / backoff.Polls, 0, isSteady ? 1 : 1.5);
    }

    [Fact]
    public async Task Steady_work_is_polled_just_after_its_finish_with_no_jitter_on_that_wait()
    {
        var job = Script().Answer(context => context.Elapsed >= Sec(50) ? Poll.Done("ok") : Poll.Pending(2 * context.Elapsed.TotalSeconds));

        await RunAsync(job, o => o.PaceByProgress = true);
        Assert.Equal([1, 3, 10, 29.25, 50.31], job.Times().Select(time => Math.Round(time, 2)));

        Assert.InRange((await RunAsync(job, o => (o.PaceByProgress, o.Jitter) = (true, 1))).Elapsed, Sec(50), Sec(51));
    }

    [Fact]
    public async Task Work_that_misses_its_predicted_finish_is_backed_off_from_that_moment()
    {
        var job = Script().Answer(context => Poll.Pending(Math.Min(99, 5 * context.Elapsed.TotalSeconds)));

        await RunAsync(job, o => (o.PaceByProgress, o.Timeout) = (true, Sec(100)));

        Assert.Equal([1, 3, 10, 20.2, 21.2, 24.2, 30.2, 42.2, 66.2, 96.2, 99], job.Times().Select(time => Math.Round(time, 2)));
    }

    [Fact]
    public async Task Errors_and_retry_after_keep_their_waits()
    {
        var job = Script().Pending(90).Throw(new IOException()).Pending(99, retryAfter: Sec(60)).Done("ok");

        await RunAsync(job, o => o.PaceByProgress = true);

        Assert.Equal([1, 2, 6, 66], job.Times());
    }

    [Fact]
    public Task Whatever_is_reported_a_wait_stays_within_InitialDelay_and_MaxDelay() => Seeded.ForAll(
        Gen.Select(Gen.Double[0, 100].Nullable().Array[1, 30], Gen.Long[0, 100], Gen.Long[0, 1000]),
        2000,
        sample =>
        {
            var settings = JobSettings.From(new PollingOptions { InitialDelay = new(sample.Item2), MaxDelay = new(sample.Item2 + sample.Item3) }, "job");
            (Pace pace, long now, int waits) = (new Pace(0, 0), 0, 0);
            foreach (double? percent in sample.Item1)
            {
                (long wait, _, pace) = pace.After(settings, now, percent, Backoff.Capped(settings, ++waits));
                Assert.InRange(wait, settings.InitialDelay, settings.MaxDelay);
                now += wait;
            }
        });

    [Theory]
    [InlineData("0:0 4:-", 8, 8, false)] // No percent.
    [InlineData("5:0 5:50", 8, 8, false)] // No time has passed.
    [InlineData("0:50 4:40", 8, 8, false)] // Backwards.
    [InlineData("0:0 4:10", 8, 8, false)] // The finish is further off than the next wait.
    [InlineData("0:0 10:50", 16, 10.2, true)] // 10 s to go, plus a hundredth and a tenth of InitialDelay.
    [InlineData("10:20 20:40 30:62", 20, 18.38, true)] // The last rate, 2.2, agrees with the overall one, 2.1, which is then used.
    [InlineData("10:20 20:40 30:80", 20, 5.15, true)] // The last rate, 4, does not.
    [InlineData("0:0 10:10 20:21.6", 4, 30, false)] // Two rates within 15% of the higher earn a longer wait.
    [InlineData("0:0 10:10 20:22", 4, 4, false)]
    [InlineData("0:0 10:50 40.2:99.9", 30, 11, true)] // 20 s past a predicted finish, the next prediction is trusted only so far.
    [InlineData("0:0 10:50 40.2:80", 30, 20.43, true)]
    [InlineData("0:0 2:50 5:51", 30, 6, false)] // Past a predicted finish, no wait is much longer than the work so far.
    public void A_wait_follows_from_the_percents_at_their_seconds(string reports, double backoff, double wait, bool isAimed)
    {
        var settings = JobSettings.From(null, "job");
        (long At, double? Percent)[] seen =
            [.. reports.Split(' ').Select(report => report.Split(':')).Select(parts => (Sec(Number(parts[0])).Ticks, parts[1] == "-" ? (double?)null : Number(parts[1])))];
        static double Number(string text) => double.Parse(text, System.Globalization.CultureInfo.InvariantCulture);

        var last = seen[1..].Aggregate(
            (Wait: 0L, IsAimed: false, Next: new Pace(seen[0].At, seen[0].Percent!.Value)), (step, report) => step.Next.After(settings, report.At, report.Percent, Sec(backoff).Ticks));

        Assert.Equal((wait, isAimed), (Math.Round(new TimeSpan(last.Wait).TotalSeconds, 2), last.IsAimed));
    }

    [Fact]
    public async Task Progress_is_counted_from_the_percent_of_the_create()
    {
        var job = Script().OnCreate(create => create.Answer(Poll.Started("t", 80))).Pending(81).Done("ok");

        await RunAsync(job, o => o.PaceByProgress = true);

        Assert.Equal([1, 3], job.Times());
    }

    [Fact]
    public async Task Jitter_still_spreads_the_waits_that_are_not_aimed_but_not_below_InitialDelay()
    {
        var job = Script();

        await RunAsync(job, o => (o.PaceByProgress, o.Jitter, o.MaxDelay, o.Timeout) = (true, 1, Sec(4), Sec(200)));

        double[] waits = [.. job.Times().Zip(job.Times()[1..^1], (earlier, later) => Math.Round(later - earlier, 3))];
        Assert.Equal(1, waits.Min());
        Assert.InRange(waits.Distinct().Count(), 20, waits.Length);
    }
}
