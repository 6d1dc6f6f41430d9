namespace Polling.Tests;

/// <summary>The rules for errors and the rate learner, fed with answers one at a time.</summary>
public sealed class RemoteHealthTests
{
    private readonly RemoteHealth _health = new(maxOutage: Sec(600).Ticks, new(int.MaxValue));
    private readonly Dictionary<int, RecentErrors?> _troubles = [];
    private long _now = Sec(1000).Ticks;
    private long _calls;
    private int _lastNewRun = 1000;

    private RemoteState State => _health.StateAt(_now);

    private Hold Hold => _health.Hold;

    private double? Rate => _health.RateAt(_now);

    [Theory]
    [InlineData(10, 5, true)]
    [InlineData(9, 9, false)]
    [InlineData(50, 4, false)]
    public void An_outage_is_ten_errors_in_a_row_from_five_runs(int errors, int runs, bool isDown)
    {
        Enumerable.Range(0, errors).ToList().ForEach(i => Call(i % runs, Signal.Failed));

        Assert.Equal(isDown, State == RemoteState.Down);
    }

    [Theory]
    [InlineData(0, 0, false)]
    [InlineData(0, 1, true)]
    [InlineData(4, 2, true)]
    [InlineData(5, 2, false)]
    public void An_error_is_the_remotes_if_a_third_of_the_other_calls_have_failed_since_the_runs_first(int good, int failed, bool isExcused)
    {
        Calls(1000, Signal.Good);
        Assert.False(Call(0, Signal.Failed));
        Calls(failed, Signal.Failed);
        Calls(good, Signal.Good);

        Assert.Equal(isExcused, Call(0, Signal.Failed));
    }

    [Fact]
    public void A_good_answer_starts_the_count_anew_and_an_error_that_says_nothing_does_not()
    {
        Calls(9, Signal.Failed);
        Calls(1, Signal.Good);
        Calls(9, Signal.Failed);
        Calls(1, Signal.None);
        Assert.Equal(RemoteState.Healthy, State);

        Calls(1, Signal.Failed);

        Assert.Equal(Hold.Outage, Hold);
    }

    [Fact]
    public void Probes_grow_apart_up_to_30_s_and_MaxOutage_ends_the_excuse_of_a_run_with_no_deadline()
    {
        Calls(10, Signal.Failed);
        long since = _now;
        List<double> probes = [];
        bool isExcused = true;
        while (isExcused)
        {
            WaitForTurn();
            probes.Add(Ticks.ToSeconds(_now - since));
            isExcused = Call(0, Signal.Failed);
        }

        Assert.Equal([1, 3, 7, 15, 31, 61, 91], probes[..7]);
        Assert.Equal((601, Hold.Outage, RemoteState.Down), (probes[^1], Hold, State));
    }

    [Fact]
    public void After_an_outage_the_rate_doubles_each_second_and_calls_that_hung_are_excused()
    {
        Calls(10, Signal.Failed);
        Permit[] hung = [.. Enumerable.Range(0, 20).Select(_ => Permit())];
        WaitForTurn();
        Calls(1, Signal.Good);

        Assert.All(hung, permit => Assert.True(Answer(++_lastNewRun, permit, Signal.Failed)));
        Assert.Equal(RemoteState.Healthy, State);
        Assert.Equal([4, 8, 1024, null], ((double[])[0, 1, 8, 10]).Select(after => _health.RateAt(_now + Sec(after).Ticks)));
    }

    [Fact]
    public void Runs_that_keep_failing_while_others_do_not_are_no_outage()
    {
        for (int round = 0; round < 3; round++)
        {
            foreach (int run in Enumerable.Range(0, 12))
            {
                Call(run, Signal.Failed);
                Calls(3, Signal.Good);
            }
        }

        Assert.DoesNotContain(true, Enumerable.Range(0, 12).Select(run => Call(run, Signal.Failed)));
        Assert.Equal(RemoteState.Healthy, State);
    }

    [Fact]
    public void It_takes_five_runs_that_are_throttled_at_the_same_time_to_slow_a_remote()
    {
        foreach (int run in Enumerable.Range(0, 20))
        {
            Assert.False(Call(run, Signal.Throttled) || Call(run, Signal.Throttled) || Call(run, Signal.Good));
        }

        Calls(4, Signal.Throttled);
        Assert.Null(Rate);

        Assert.True(Call(99, Signal.Throttled));
        Assert.Equal(RemoteState.Slowed, State);
    }

    [Fact]
    public void A_throttled_run_that_gets_through_sets_the_rate_just_under_what_was_accepted_and_it_climbs_from_there()
    {
        Steady(perSecond: 50, seconds: 3);
        Calls(4, Signal.Throttled);
        Call(0, Signal.Throttled);
        Call(0, Signal.Good);
        Assert.InRange(Rate!.Value, 44, 46);

        Saturate(seconds: 2);
        Assert.InRange(Rate!.Value, 49, 51);
        Saturate(seconds: 4);
        Assert.InRange(Rate!.Value, 100, 200);
    }

    [Fact]
    public void Runs_that_never_get_through_slow_the_others_for_a_moment_only()
    {
        Steady(perSecond: 10, seconds: 3);
        Calls(5, Signal.Throttled);

        Saturate(seconds: 3);
        Assert.True(Rate > 100);
        Steady(perSecond: 10, seconds: 8);
        Assert.Equal(RemoteState.Healthy, State);
    }

    [Fact]
    public void A_spent_window_is_probed_until_the_end_that_it_names_and_its_quota_is_then_spread()
    {
        Steady(perSecond: 100, seconds: 6);
        long windowEnds = _now + Sec(54).Ticks;
        int throttled = 0;
        for (; _now < windowEnds; throttled++)
        {
            Answer(throttled, Permit(), Signal.Throttled, retryAfter: windowEnds - _now);
            WaitForTurn();
        }

        Assert.Equal((windowEnds, Hold.QuotaExhaustion), (_now, Hold));
        Assert.InRange(throttled, 10, 20);
        Call(0, Signal.Good);
        Assert.InRange(Rate!.Value, 8.9, 9.1);
    }

    private Permit Permit(bool hadToWait = false)
    {
        var permit = new Permit(++_calls, _now);
        _health.OnPermit(permit, Hold, hasUntroubled: true, hadToWait);
        return permit;
    }

    private bool Answer(int run, Permit permit, Signal signal, long retryAfter = 0)
    {
        RecentErrors? trouble = _troubles.GetValueOrDefault(run);
        var call = new CallReport(run, CallType.Poll, permit, signal, retryAfter) { HasNoDeadline = true };
        if (signal == Signal.Good)
        {
            _health.OnGoodAnswer(call, trouble, _now);
            _troubles[run] = null;
        }

        if (signal is Signal.Good or Signal.None)
        {
            return false;
        }

        trouble ??= RecentErrors.None;
        ErrorStreak streak = _health.OnError(call, ref trouble, _now)!.Value;
        _troubles[run] = trouble;
        return _health.IsRemotesFault(call, streak, doOtherTenantsFail: false, _now);
    }

    private bool Call(int run, Signal signal) => Answer(run, Permit(), signal);

    /// <summary>Each is of a run that has not called before.</summary>
    private void Calls(int count, Signal signal) => Enumerable.Range(0, count).ToList().ForEach(_ => Call(++_lastNewRun, signal));

    private void WaitForTurn() => _now = Math.Max(_now, _health.NextCallAt(_now, Hold, hasUntroubled: true));

    private void Steady(int perSecond, int seconds)
    {
        for (int i = 0; i < perSecond * seconds; i++, _now += Ticks.SpacingOf(perSecond))
        {
            Calls(1, Signal.Good);
        }
    }

    /// <summary>Calls as fast as is allowed, and all are accepted.</summary>
    private void Saturate(double seconds)
    {
        for (long end = _now + Sec(seconds).Ticks; _now < end && Rate is not null; WaitForTurn())
        {
            Answer(++_lastNewRun, Permit(hadToWait: true), Signal.Good);
        }
    }
}
