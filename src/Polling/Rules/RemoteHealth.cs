namespace Polling;

/// <summary>How a remote is, as users are told.</summary>
internal enum RemoteState : byte
{
    Healthy,
    Slowed,
    Down,
}

/// <summary>Why only probes go out.</summary>
internal enum Hold : byte
{
    None,
    Outage,
    QuotaExhaustion,
}

/// <summary>
/// What one account's calls have shown of a remote, and when the next may go. A pure policy on ticks.
/// </summary>
/// <param name="maxOutage">With zero, an outage is noticed, but holds no call and excuses no error.</param>
/// <param name="openWork">The account's limit of open work, to which the answers are passed on.</param>
internal sealed class RemoteHealth(long maxOutage, OpenWorkLimit openWork)
{
    /// <summary>Quota exhaustion that outlasts a minute's window is reported as an outage.</summary>
    private const long LongExhaustion = 70 * TimeSpan.TicksPerSecond;

    private AdaptiveRateLimiter _limiter = new();
    private long _pacedAt = long.MinValue;
    private long _pollThrottledAt = long.MinValue;

    // In a cluster: this process's part of the rate that the others have learned.
    private double? _slowedTo;

    // True while nothing has gone wrong since the last good answer and no rate applies. This is the fast path.
    private bool _isCalm = true;

    public Availability Availability { get; } = new();

    /// <summary>The rate that has been learned from this process's own calls.</summary>
    public double? OwnRate => _limiter.Rate;

    public Hold Hold =>
        Breaker.IsOpen && maxOutage > 0 ? Hold.Outage
        : _limiter.QuotaExhaustion is null ? Hold.None
        : Hold.QuotaExhaustion;

    private double? KnownRate => _limiter.Rate ?? _slowedTo;

    private CircuitBreaker Breaker => Availability.Breaker;

    public RemoteState StateAt(long now) =>
        Breaker.IsOpen || now - _limiter.QuotaExhaustion?.Since > LongExhaustion ? RemoteState.Down
        : KnownRate is null ? RemoteState.Healthy
        : RemoteState.Slowed;

    /// <summary>The calls a second that are allowed, or null for no limit.</summary>
    public double? RateAt(long now) => (KnownRate, Breaker.RampRate(now)) switch
    {
        ({ } learned, { } ramp) => Math.Min(learned, ramp),
        var (learned, ramp) => learned ?? ramp,
    };

    /// <param name="now">The time.</param>
    /// <param name="hold">The hold that is in force.</param>
    /// <param name="hasUntroubled">Whether a run with no recent errors wants to call.</param>
    public long NextCallAt(long now, Hold hold, bool hasUntroubled) => hold switch
    {
        _ when _isCalm => long.MinValue,
        Hold.Outage => Breaker.NextProbeAt,
        Hold.QuotaExhaustion => _limiter.QuotaExhaustion!.NextProbeAt(hasUntroubled),
        _ => RateAt(now) is { } rate ? _pacedAt + Ticks.SpacingOf(rate) : long.MinValue,
    };

    /// <param name="permit">The call.</param>
    /// <param name="hold">The hold that is in force, in which case the call is a probe.</param>
    /// <param name="hasUntroubled">Whether a run with no recent errors wanted to call.</param>
    /// <param name="hadToWait">Whether the call was queued.</param>
    public void OnPermit(Permit permit, Hold hold, bool hasUntroubled, bool hadToWait)
    {
        if (hold == Hold.Outage)
        {
            Breaker.OnProbe(permit.At);
        }
        else if (hold == Hold.QuotaExhaustion)
        {
            _limiter.QuotaExhaustion!.OnProbe(permit.At, hasUntroubled);
        }

        // Real timers fire late. Without making up for that, a high rate could not be reached.
        _pacedAt = hadToWait && hold == Hold.None && !_isCalm
            ? Math.Clamp(NextCallAt(permit.At, hold, hasUntroubled), permit.At - Ticks.TimerSlack, permit.At)
            : permit.At;
        _limiter.OnPermit(permit, hadToWait);
    }

    /// <summary>Adopts what the cluster knows.</summary>
    public void Follow(in Guidance guidance, long now)
    {
        _slowedTo = guidance.SlowedTo;
        Availability.Follow(guidance, now);
        openWork.Follow(guidance);
        _isCalm &= _slowedTo is null && !Breaker.IsOpen;
    }

    /// <summary>Drops the rate and the outage, after a long time without a call.</summary>
    public void Forget()
    {
        _limiter = new();
        _slowedTo = null;
        Availability.ForgetOutage();
    }

    /// <summary>A call may never have reached the remote, so it does not count as a probe.</summary>
    public void OnProbeWasted(long now)
    {
        Breaker.OnProbeWasted(now);
        _limiter.QuotaExhaustion?.OnProbeWasted(now);
    }

    /// <summary>A call has sent nothing, so the next call need not be spaced from it.</summary>
    public void OnTurnUnused(long now) => _pacedAt -= RateAt(now) is { } rate ? Ticks.SpacingOf(rate) : 0;

    /// <param name="call">A call with a good answer.</param>
    /// <param name="recent">The errors of the call's run before this call, if it had any.</param>
    /// <param name="now">The time of the answer.</param>
    /// <returns>Whether the state may have changed.</returns>
    public bool OnGoodAnswer(in CallReport call, RecentErrors? recent, long now)
    {
        Availability.OnGoodAnswer(call.Permit, isFresh: recent?.Streak is null, now);
        openWork.OnAccepted(call);
        if (_isCalm && recent is null)
        {
            _limiter.Count(call.Permit, RecentErrors.None);
            return false;
        }

        _limiter.OnAccepted(call.Permit, recent ?? RecentErrors.None, now);
        _isCalm = RateAt(now) is null;
        return true;
    }

    /// <param name="call">A call with a transient error.</param>
    /// <param name="recent">The errors of the call's run, which this method updates.</param>
    /// <param name="now">The time of the answer.</param>
    /// <returns>The run's errors; null for a create that a full remote has refused, which is not an error.</returns>
    public ErrorStreak? OnError(in CallReport call, ref RecentErrors recent, long now)
    {
        _isCalm = false;
        bool isThrottled = call.Signal == Signal.Throttled;
        if (isThrottled && IsRefusedAsFull(call, ref recent, now))
        {
            recent = recent with { HasFailed = false };
            return null;
        }

        ErrorStreak streak = Availability.Judge(recent.Streak, call.Permit.At);
        if (!isThrottled)
        {
            Availability.OnFailure(call, streak, isFresh: recent.Streak is null, now);
        }

        recent = recent with { Streak = streak, HasFailed = !isThrottled };
        return streak;
    }

    /// <param name="call">A call with a transient error.</param>
    /// <param name="streak">The result of <see cref="OnError"/> for the call.</param>
    /// <param name="doOtherTenantsFail">Whether the errors of the whole account are the remote's fault.</param>
    /// <param name="now">The time of the answer.</param>
    public bool IsRemotesFault(in CallReport call, in ErrorStreak streak, bool doOtherTenantsFail, long now)
    {
        bool isSlowed = call.Signal == Signal.Throttled && KnownRate is not null;
        bool isInOutage = Breaker.IsOpen || call.Permit.At < Breaker.ClosedAt;
        bool doOthersFail = streak.Fault == Fault.Remote || (doOtherTenantsFail && streak.Fault != Fault.Own);
        bool isWithinMaxOutage = call.HasNoDeadline ? now - streak.Since < maxOutage : maxOutage > 0;
        return isSlowed || ((isInOutage || doOthersFail) && isWithinMaxOutage);
    }

    /// <summary>
    /// Learns from a throttled call: about the open work, the rate, or both while the cause is unclear.
    /// </summary>
    private bool IsRefusedAsFull(in CallReport call, ref RecentErrors recent, long now)
    {
        Availability.Creates.OnSignOfLife();
        bool knewCap = openWork.Learned is not null;
        (bool MayBeFull, bool IsSure) refusal = default;
        if (call.Type == CallType.Create)
        {
            refusal = openWork.OnRefused(call, ref recent, now);
        }
        else
        {
            _pollThrottledAt = now;
            openWork.OnPollThrottled();
        }

        if (!refusal.IsSure)
        {
            _limiter.OnThrottled(call, recent, now);
            recent = recent with { Throttles = Counts.Next(recent.Throttles), LastThrottled = call.Permit.Number };
        }
        else if (!knewCap && now > _pollThrottledAt + TimeSpan.TicksPerMinute)
        {
            // The rate was cut for refusals that the cap explains.
            _limiter = new();
        }

        return refusal.MayBeFull;
    }
}
