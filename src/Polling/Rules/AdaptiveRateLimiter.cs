namespace Polling;

/// <summary>Finds the rate of calls that a remote accepts. A pure policy on ticks.</summary>
/// <remarks>
/// After a wave of throttling, the rate is just under the ceiling, which is what was being accepted. It then climbs,
/// slowly near that ceiling and ever faster past it. While a ceiling is only one of the <see cref="UnconfirmedRateLimits"/>,
/// the rate grows back within seconds.
/// </remarks>
internal sealed class AdaptiveRateLimiter
{
    private const double ShareOfCeiling = 0.9;
    private const double LowestRate = 1.0 / 60;
    private const double LowestUnprovenRate = 4;
    private const double QuickClimb = 2;
    private const double UsualClimb = 12;
    private const double SlowestClimb = 60;

    /// <summary>After so many calls that were all repeats, repeats are the only evidence that there is.</summary>
    private const int RepeatsAlone = 10;

    /// <summary>How long a share of calls that is refused at any rate is taken as normal.</summary>
    private const long BackgroundLasts = 10 * Minute;

    private const long Second = TimeSpan.TicksPerSecond;
    private const long Minute = TimeSpan.TicksPerMinute;

    private AcceptedRate _accepted = new();
    private ThrottleBurstDetector _waves;
    private UnconfirmedRateLimits _suspicions;
    private RateCutMonitor _descent;
    private Ceiling? _proven;
    private double _background;
    private long _backgroundUntil;
    private long _lastLockoutAt = long.MinValue;
    private double _climbed;
    private Permit _lastPass;
    private Permit _lastWave;
    private long _lastPassLockedOut;
    private long _lastFreshCall;
    private long _lastThrottleAt;
    private long _lastHeldBackAt;

    /// <summary>Calls a second, or null while the remote is not slowed.</summary>
    public double? Rate { get; private set; }

    public QuotaExhaustion? QuotaExhaustion { get; private set; }

    /// <param name="permit">The call.</param>
    /// <param name="hadToWait">Whether it stood in line, which shows that there is demand for more.</param>
    public void OnPass(Permit permit, bool hadToWait)
    {
        if (_lastPass.Number == 0)
        {
            _accepted.OnPause(Ticks.Never, permit.At);
        }
        else if (!hadToWait && QuotaExhaustion is null)
        {
            _accepted.OnPause(permit.At - _lastPass.At, permit.At);
        }

        _lastHeldBackAt = hadToWait ? permit.At : _lastHeldBackAt;
        _lastPass = permit;
    }

    /// <param name="permit">The call.</param>
    /// <param name="trouble">That of its run, before the call.</param>
    /// <param name="now">The time of the answer.</param>
    public void OnAccepted(Permit permit, RecentErrors trouble, long now)
    {
        if (QuotaExhaustion?.IsEndedBy(permit) == true)
        {
            EndLockout(permit.At, now);
        }

        Count(permit, trouble);
        Ceiling? proof = trouble.Throttles > 0 ? _suspicions.OnGotThrough(trouble.LastThrottled) : null;
        if (Rate is not { } rate || QuotaExhaustion is not null)
        {
            return;
        }

        if (proof is { } ceiling)
        {
            OnProof(ceiling, now);
        }
        else
        {
            Rate = _proven is { } proven ? Climb(rate, proven, now) : GrowOnSuspicion(rate, now);
        }
    }

    /// <summary>All that an accepted call needs while the remote is not slowed and its run was not throttled.</summary>
    public void Count(Permit permit, RecentErrors trouble)
    {
        _lastFreshCall = trouble.Throttles == 0 ? permit.Number : _lastFreshCall;
        _accepted.Add(permit.At);
        _descent.OnAccepted();
        _waves.OnAccepted(clearsOne: trouble.Throttles > 0 && Rate is null);
        _suspicions.OnAccepted();
    }

    /// <param name="call">The call.</param>
    /// <param name="trouble">That of its run, before the call.</param>
    /// <param name="now">The time of the answer.</param>
    public void OnThrottled(in CallReport call, RecentErrors trouble, long now)
    {
        Permit permit = call.Permit;
        _suspicions.OnThrottled(trouble);
        _descent.OnThrottled();
        _lastFreshCall = trouble.Throttles == 0 ? permit.Number : _lastFreshCall;

        // A run that is throttled again and again may be so at any rate.
        bool isEvidence = trouble.Throttles == 0
            || (trouble.Throttles == 1 && _proven is not null && permit.Number - _lastFreshCall > RepeatsAlone);
        if (isEvidence && QuotaExhaustion is null && permit.Number > _lastPassLockedOut)
        {
            bool hasBackgroundLapsed = _background > 0 && now >= _backgroundUntil;
            if (hasBackgroundLapsed || now - _lastThrottleAt > Minute)
            {
                _background = hasBackgroundLapsed ? 0 : _background;
                _waves.Restart(_background);
            }

            _lastThrottleAt = now;
            _waves.OnThrottled(permit.Number, isAnswered: permit.Number <= _lastWave.Number);
            MeetWave(permit, now);
        }

        if (call.RetryAfter > 0)
        {
            QuotaExhaustion?.OnWaitNamed(now, call.RetryAfter);
        }
    }

    // A low rate takes longer to show what it can bear.
    private static Ceiling Measured(double rate) =>
        new(Math.Max(rate, LowestRate), Math.Clamp(60 / rate, UsualClimb, SlowestClimb));

    private void MeetWave(Permit permit, long now)
    {
        ThrottleBurst wave = _waves.Current;
        if (Rate is not { } rate)
        {
            if (_suspicions.AreRunsToBlame ? wave == ThrottleBurst.Total : _waves.AreSeveralThrottled)
            {
                Cut(new(Math.Max(1, _accepted.Current), QuickClimb), permit.Number, now);
            }
        }
        else if (wave == ThrottleBurst.Total)
        {
            QuotaExhaustion = new(now, _waves.FirstInARow, permit.Number);
        }
        else if (wave != ThrottleBurst.None && now - _lastWave.At >= Second)
        {
            _descent = rate > 1.05 * _proven?.Rate ? default : _descent;
            Ceiling ceiling = Measured(Math.Clamp(_accepted.Current, rate / 4, rate));
            if (wave == ThrottleBurst.Heavy || _proven is not { } proven)
            {
                Cut(ceiling, permit.Number, now);
                return;
            }

            // A light wave past the ceiling has found the new one. Below it, it waits for proof.
            Suspect(ceiling, permit.Number, now);
            if (ceiling.Rate > proven.Rate)
            {
                Believe(ceiling);
            }
            else if (rate > 1.05 * proven.Rate)
            {
                Believe(proven);
            }
        }
    }

    private void EndLockout(long endedAt, long now)
    {
        double seconds = Ticks.ToSeconds(Math.Max(0, endedAt - QuotaExhaustion!.Since));
        bool isLong = seconds > 1.5 * SlowestClimb;
        double accepted = isLong ? _accepted.Current : _accepted.Until(endedAt);

        // Only lockouts that keep coming are windows to aim at. A single one may have nothing to do with the rate.
        bool isWindow = !isLong && QuotaExhaustion.Since < _lastLockoutAt + (2 * Minute);
        Ceiling ceiling = isWindow
            ? new(Math.Max(accepted, LowestRate), Math.Clamp(seconds * seconds, QuickClimb, SlowestClimb))
            : new(Math.Max(accepted, 1), QuickClimb);
        Cut(ceiling, QuotaExhaustion.FirstCall, now);
        _lastLockoutAt = endedAt;
        QuotaExhaustion = null;
        _lastPassLockedOut = _lastPass.Number;
        _accepted.OnPause(Ticks.Never, endedAt);
    }

    private void Cut(Ceiling ceiling, long includesCall, long now)
    {
        Suspect(ceiling, includesCall, now);
        Rate = Math.Max(ShareOfCeiling * ceiling.Rate, _proven is null ? LowestUnprovenRate : 0);
        _climbed = 0;
    }

    private void Suspect(Ceiling ceiling, long includesCall, long now)
    {
        _suspicions.Add(_lastPass.Number, ceiling, includesCall);
        _lastWave = _lastPass with { At = now };
        _waves.OnMet();
    }

    private void OnProof(Ceiling ceiling, long now)
    {
        if (!_descent.OnProof(now))
        {
            Believe(ceiling);
            return;
        }

        _background = _descent.Share;
        _backgroundUntil = now + BackgroundLasts;
        _waves.Restart(_background);
        _descent = default;
        _suspicions = default;
        _proven = null;
        Rate = null;
    }

    private void Believe(Ceiling ceiling)
    {
        _proven = ceiling;
        _climbed = 0;
        Rate = ShareOfCeiling * ceiling.Rate;
    }

    /// <summary>The rate doubles in under a second, and is dropped if nothing comes of the suspicion.</summary>
    private double? GrowOnSuspicion(double rate, long now) =>
        _suspicions.AreRunsToBlame || (now - _lastWave.At > 10 * Second && rate > 10 + _accepted.Current) ? null : rate + 1;

    private double? Climb(double rate, Ceiling proven, long now)
    {
        bool isWanted = now - _lastHeldBackAt <= Minute;
        if (now - _lastWave.At > 5 * Minute && (!isWanted || rate > 10 * proven.Rate))
        {
            _proven = null;
            _descent = default;
            return null;
        }

        double safe = ShareOfCeiling * proven.Rate;
        if (rate < safe)
        {
            return Math.Min(safe, rate + Math.Min(1, rate / 4));
        }

        _climbed += _lastHeldBackAt == _lastPass.At ? 1 / (rate * proven.ClimbSeconds) : 0;
        double pastCeiling = Math.Max(0, _climbed - 1);
        return Math.Max(rate, safe + ((proven.Rate - safe) * (_climbed + (3 * Math.Pow(pastCeiling, 3)))));
    }
}
