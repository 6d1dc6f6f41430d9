using CsCheck;

namespace Polling.Tests;

public sealed class BackoffTests
{
    [Theory]
    [InlineData(24)]
    [InlineData(63)]
    [InlineData(1025)]
    [InlineData(int.MaxValue)]
    public void A_late_wait_is_positive_and_within_the_cap(int number)
    {
        long capped = Backoff.Capped(JobSettings.From(null, "job"), number);

        Assert.Equal(Sec(30).Ticks, capped);
        Assert.InRange(Backoff.Jittered(capped, 0.2, Backoff.Random(1, 2, number)), Sec(24).Ticks, capped);
    }

    [Fact]
    public Task Any_wait_grows_with_its_number_and_stays_within_its_bounds() => Seeded.ForAll(
        Gen.Select(Gen.Long[1, long.MaxValue / 2], Gen.Long[0, long.MaxValue / 2], Gen.Double[1, 1000], Gen.Double[0, 1], Gen.Int[1, int.MaxValue - 1], Gen.Int[0, 30], Gen.Long),
        5000,
        sample =>
        {
            (long initial, long extra, double multiplier, double jitter, int number, int scale, long seed) = sample;
            (initial, number) = (Math.Max(1, initial >> (2 * scale)), Math.Max(1, number >> scale));
            var settings = JobSettings.From(new PollingOptions { InitialDelay = new(initial), MaxDelay = new(initial + extra), Multiplier = multiplier }, "job");

            long capped = Backoff.Capped(settings, number);

            // Doubles hold 53 bits of a wait of centuries.
            Assert.InRange(capped, initial - (initial >> 50), Math.Min(initial + extra, Backoff.Capped(settings, number + 1)));
            Assert.InRange(Backoff.Jittered(capped, jitter, Backoff.Random(seed, 1, number)), Math.Max(1, (capped * (1 - jitter)) - 2000), capped);
        });

    [Fact]
    public Task A_last_look_is_only_ever_earlier_and_never_before_now_or_retry_after() => Seeded.ForAll(
        Gen.Select(Gen.Long[0, 50], Gen.Long[0, 50], Gen.Long[1, 50], Gen.Long[1, 10]),
        5000,
        sample =>
        {
            const long Unit = TimeSpan.TicksPerSecond / 4;
            (long wait, long floor, long deadline, long initial) = (sample.Item1 * Unit, sample.Item2 * Unit, sample.Item3 * Unit, sample.Item4 * Unit);
            long due = Math.Max(wait, floor);

            long moved = Backoff.WithLastLook(due, 0, floor, deadline, initial);

            Assert.InRange(moved, floor, due);
            Assert.True(moved == due || (due >= deadline && moved > 0 && moved == deadline - Math.Min(initial, 4 * Unit)));
        });

    [Fact]
    public void Jitter_is_even_and_differs_by_seed_run_and_wait()
    {
        double[][] series =
        [
            [.. Enumerable.Range(0, 10_000).Select(i => Backoff.Random(i, 1, 1))],
            [.. Enumerable.Range(0, 10_000).Select(i => Backoff.Random(0, i, 1))],
            [.. Enumerable.Range(0, 10_000).Select(i => Backoff.Random(0, 1, i))],
        ];

        Assert.All(series, values => Assert.All(values.CountBy(value => (int)(value * 10)), tenth => Assert.InRange(tenth.Value, 880, 1120)));
        Assert.Equal(1, Backoff.Jittered(1, 1, 1));
    }

    [Theory]
    [InlineData(1, 2, 0.5, 1)]
    [InlineData(1, 2, 6.5, 3)]
    [InlineData(1, 2, 7.5, 4)]
    [InlineData(2, 3, 25, 3)]
    [InlineData(2, 3, 27, 4)]
    [InlineData(1, 1, 100, 0)]
    [InlineData(0, 2, 100, 0)]
    public void A_resumed_run_takes_up_the_backoff_at_the_wait_that_it_would_be_in(double initial, double multiplier, double elapsed, int waits) =>
        Assert.Equal(waits, Backoff.WaitsWithin(JobSettings.From(Options(o => (o.InitialDelay, o.Multiplier) = (Sec(initial), multiplier)), "job"), Sec(elapsed).Ticks));

    [Fact]
    public void A_last_look_may_fall_on_the_very_end_of_retry_after() =>
        Assert.Equal(Sec(9).Ticks, Backoff.WithLastLook(due: Sec(30).Ticks, now: 0, notBefore: Sec(9).Ticks, deadline: Sec(10).Ticks, initialDelay: Sec(1).Ticks));

    [Fact]
    public void Runners_differ_in_their_jitter_except_on_a_virtual_clock()
    {
        static long SeedOn(TimeProvider clock) => new Scheduler(new Clock(clock)).JitterSeed;

        Assert.NotEqual(SeedOn(TimeProvider.System), SeedOn(TimeProvider.System));
        Assert.Equal(SeedOn(NewClock()), SeedOn(NewClock()));
    }

    [Fact]
    public void A_date_stops_at_the_ends_of_the_calendar()
    {
        Assert.Equal(DateTimeOffset.MaxValue, Ticks.Add(DateTimeOffset.UnixEpoch, Ticks.Never));
        Assert.Equal(DateTimeOffset.MinValue, Ticks.Add(DateTimeOffset.UnixEpoch, -Ticks.Never));
    }
}
