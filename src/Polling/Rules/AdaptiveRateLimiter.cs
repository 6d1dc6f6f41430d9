namespace Polling;

/// <summary>
/// An adaptive rate limiter: it finds the rate of calls that a remote accepts. A pure policy on ticks.
/// </summary>
/// <remarks>
/// <para>
/// The usual one (AIMD) cuts its rate by a fixed factor on each throttled call, and raises it at a steady pace. This
/// one ignores a stray 429 and reacts only to a burst. It then sets the rate just under the ceiling, which is the rate
/// that the remote was measured to accept. From there the rate climbs, slowly near the ceiling and ever faster past it.
/// </para>
/// <para>
/// It also checks that the rate was to blame. Until a ceiling is confirmed (see <see cref="UnconfirmedRateLimits"/>),
/// the rate grows back within seconds. If cuts do not help (see <see cref="RateCutMonitor"/>), the limit is dropped.
/// </para>
/// </remarks>
internal sealed class AdaptiveRateLimiter
{
    private const double ShareOfCeiling = 0.9;
    private const double LowestRate = 1.0 / 60;
    private const double LowestUnconfirmedRate = 4;
    private const double QuickClimb = 2;
    private const double UsualClimb = 12;
    private const double SlowestClimb = 60;

    /// <summary>
    /// After this many calls that were all repeats, a throttled repeat counts as evidence: there is no other.
    /// </summary>
    private const int RepeatsAlone = 10;

    /// <summary>How long it stays normal that the remote refuses a share of the calls at any rate.</summary>
    private const long BackgroundLasts = 10 * Minute;

    private const long Second = TimeSpan.TicksPerSecond;
    private const long Minute = TimeSpan.TicksPerMinute;

    private AcceptedRate _accepted = new();
    private ThrottleBurstDetector _bursts;
    private UnconfirmedRateLimits _unconfirmed;
    private RateCutMonitor _cuts;
    private Ceiling? _confirmed;
    private double _background;
    private long _backgroundUntil;
    private long _lastExhaustionAt = long.MinValue;
    private double _climbed;
    private Permit _lastPermit;
    private Permit _lastBurst;
    private long _lastCallOfExhaustion;
    private long _lastFreshCall;
    private long _lastThrottleAt;
    private long _lastHeldBackAt;

    /// <summary>Calls a second, or null while the remote is not slowed.</summary>
    public double? Rate { get; private set; }

    public QuotaExhaustion? QuotaExhaustion { get; private set; }

    /// <param name="permit">The call.</param>
    /// <param name="hadToWait">Whether the call was queued, which shows that there is demand for a higher rate.</param>
    public void OnPermit(Permit permit, bool hadToWait)
    {
        if (_lastPermit.Number == 0)
        {
            _accepted.OnPause(Ticks.Never, permit.At);
        }
        else if (!hadToWait && QuotaExhaustion is null)
        {
            _accepted.OnPause(permit.At - _lastPermit.At, permit.At);
        }

        if (hadToWait)
        {
            _lastHeldBackAt = permit.At;
        }

        _lastPermit = permit;
    }

    /// <param name="permit">The call.</param>
    /// <param name="recent">The errors of the call's run, before this call.</param>
    /// <param name="now">The time of the answer.</param>
    public void OnAccepted(Permit permit, RecentErrors recent, long now)
    {
        if (QuotaExhaustion?.IsEndedBy(permit) == true)
        {
            EndExhaustion(permit.At, now);
        }

        Count(permit, recent);
        Ceiling? justConfirmed = recent.Throttles > 0 ? _unconfirmed.OnGotThrough(recent.LastThrottled) : null;
        if (Rate is not { } rate || QuotaExhaustion is not null)
        {
            return;
        }

        if (justConfirmed is { } ceiling)
        {
            OnConfirmed(ceiling, now);
        }
        else
        {
            Rate = _confirmed is { } confirmed ? Climb(rate, confirmed, now) : GrowUnconfirmed(rate, now);
        }
    }

    /// <summary>
    /// Counts an accepted call. That is enough while the remote is not slowed and the run was not throttled.
    /// </summary>
    public void Count(Permit permit, RecentErrors recent)
    {
        if (recent.Throttles == 0)
        {
            _lastFreshCall = permit.Number;
        }

        _accepted.Add(permit.At);
        _cuts.OnAccepted();
        _bursts.OnAccepted(clearsOne: recent.Throttles > 0 && Rate is null);
        _unconfirmed.OnAccepted();
    }

    /// <param name="call">The call.</param>
    /// <param name="recent">The errors of the call's run, before this call.</param>
    /// <param name="now">The time of the answer.</param>
    public void OnThrottled(in CallReport call, RecentErrors recent, long now)
    {
        Permit permit = call.Permit;
        _unconfirmed.OnThrottled(recent);
        _cuts.OnThrottled();
        if (recent.Throttles == 0)
        {
            _lastFreshCall = permit.Number;
        }

        // A run that is throttled again and again may be throttled whatever the rate.
        bool isEvidence = recent.Throttles == 0
            || (recent.Throttles == 1 && _confirmed is not null && permit.Number - _lastFreshCall > RepeatsAlone);
        if (isEvidence && QuotaExhaustion is null && permit.Number > _lastCallOfExhaustion)
        {
            if (_background > 0 && now >= _backgroundUntil)
            {
                _background = 0;
                _bursts.Restart(_background);
            }
            else if (now - _lastThrottleAt > Minute)
            {
                _bursts.Restart(_background);
            }

            _lastThrottleAt = now;
            _bursts.OnThrottled(permit.Number, isOfLastBurst: permit.Number <= _lastBurst.Number);
            HandleBurst(permit, now);
        }

        if (call.RetryAfter > 0)
        {
            QuotaExhaustion?.OnWaitNamed(now, call.RetryAfter);
        }
    }

    // At a low rate it takes longer to see what the remote accepts, so the climb is slower.
    private static Ceiling Measured(double rate) =>
        new(Math.Max(rate, LowestRate), Math.Clamp(60 / rate, UsualClimb, SlowestClimb));

    private void HandleBurst(Permit permit, long now)
    {
        ThrottleBurst burst = _bursts.Current;
        if (Rate is not { } rate)
        {
            if (_unconfirmed.AreRunsToBlame ? burst == ThrottleBurst.Total : _bursts.AreSeveralThrottled)
            {
                Cut(new(Math.Max(1, _accepted.Current), QuickClimb), permit.Number, now);
            }
        }
        else if (burst == ThrottleBurst.Total)
        {
            QuotaExhaustion = new(now, _bursts.FirstInARow, permit.Number);
        }
        else if (burst != ThrottleBurst.None && now - _lastBurst.At >= Second)
        {
            if (rate > 1.05 * _confirmed?.Rate)
            {
                _cuts = default;
            }

            Ceiling ceiling = Measured(Math.Clamp(_accepted.Current, rate / 4, rate));
            if (burst == ThrottleBurst.Heavy || _confirmed is not { } confirmed)
            {
                Cut(ceiling, permit.Number, now);
                return;
            }

            // A light burst above the confirmed ceiling has found the new ceiling. A lower one must be confirmed first.
            AddUnconfirmed(ceiling, permit.Number, now);
            if (ceiling.Rate > confirmed.Rate)
            {
                Adopt(ceiling);
            }
            else if (rate > 1.05 * confirmed.Rate)
            {
                Adopt(confirmed);
            }
        }
    }

    private void EndExhaustion(long endedAt, long now)
    {
        double seconds = Ticks.ToSeconds(Math.Max(0, endedAt - QuotaExhaustion!.Since));
        bool isLong = seconds > 1.5 * SlowestClimb;
        double accepted = isLong ? _accepted.Current : _accepted.Until(endedAt);

        // Only exhaustion that keeps recurring shows a quota window. A single one may be unrelated to the rate.
        bool isWindow = !isLong && QuotaExhaustion.Since < _lastExhaustionAt + (2 * Minute);
        Ceiling ceiling = isWindow
            ? new(Math.Max(accepted, LowestRate), Math.Clamp(seconds * seconds, QuickClimb, SlowestClimb))
            : new(Math.Max(accepted, 1), QuickClimb);
        Cut(ceiling, QuotaExhaustion.FirstCall, now);
        _lastExhaustionAt = endedAt;
        QuotaExhaustion = null;
        _lastCallOfExhaustion = _lastPermit.Number;
        _accepted.OnPause(Ticks.Never, endedAt);
    }

    private void Cut(Ceiling ceiling, long includesCall, long now)
    {
        AddUnconfirmed(ceiling, includesCall, now);
        Rate = Math.Max(ShareOfCeiling * ceiling.Rate, _confirmed is null ? LowestUnconfirmedRate : 0);
        _climbed = 0;
    }

    private void AddUnconfirmed(Ceiling ceiling, long includesCall, long now)
    {
        _unconfirmed.Add(_lastPermit.Number, ceiling, includesCall);
        _lastBurst = _lastPermit with { At = now };
        _bursts.OnHandled();
    }

    private void OnConfirmed(Ceiling ceiling, long now)
    {
        if (!_cuts.OnConfirmed(now))
        {
            Adopt(ceiling);
            return;
        }

        _background = _cuts.Share;
        _backgroundUntil = now + BackgroundLasts;
        _bursts.Restart(_background);
        _cuts = default;
        _unconfirmed = default;
        _confirmed = null;
        Rate = null;
    }

    private void Adopt(Ceiling ceiling)
    {
        _confirmed = ceiling;
        _climbed = 0;
        Rate = ShareOfCeiling * ceiling.Rate;
    }

    /// <summary>Doubles the rate in under a second, and drops the limit if the ceiling is never confirmed.</summary>
    private double? GrowUnconfirmed(double rate, long now)
    {
        bool isUnneeded = now - _lastBurst.At > 10 * Second && rate > 10 + _accepted.Current;
        return _unconfirmed.AreRunsToBlame || isUnneeded ? null : rate + 1;
    }

    private double? Climb(double rate, Ceiling confirmed, long now)
    {
        bool isWanted = now - _lastHeldBackAt <= Minute;
        if (now - _lastBurst.At > 5 * Minute && (!isWanted || rate > 10 * confirmed.Rate))
        {
            _confirmed = null;
            _cuts = default;
            return null;
        }

        double safe = ShareOfCeiling * confirmed.Rate;
        if (rate < safe)
        {
            return Math.Min(safe, rate + Math.Min(1, rate / 4));
        }

        _climbed += _lastHeldBackAt == _lastPermit.At ? 1 / (rate * confirmed.ClimbSeconds) : 0;
        double pastCeiling = Math.Max(0, _climbed - 1);
        return Math.Max(rate, safe + ((confirmed.Rate - safe) * (_climbed + (3 * Math.Pow(pastCeiling, 3)))));
    }
}
