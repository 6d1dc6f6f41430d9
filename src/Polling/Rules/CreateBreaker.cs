namespace Polling;

/// <summary>
/// A circuit breaker for creates: it keeps a flood of them away from a remote that may be down. A pure policy on ticks.
/// </summary>
/// <remarks>
/// A poll that fails is repeated, but a create that fails may cost its run. So unlike the usual circuit breaker, this
/// one trips on a single error, and also after a restart or in a <see cref="BrownOut"/>. It makes creates wait instead
/// of failing them, and goes straight to what is usually called half-open: while the remote is in doubt, each create is
/// a probe. Probes go one at a time, and each that is lost doubles the wait for the next.
/// </remarks>
internal sealed class CreateBreaker
{
    /// <summary>
    /// The least wait between creates while polls can probe instead. Creates are still tried, because only a create can
    /// show that just the polling runs are broken.
    /// </summary>
    public const long WaitBesidePolls = 210 * TimeSpan.TicksPerSecond;

    /// <summary>
    /// With <see cref="FirstWait"/>, this gives 12 probes in the first hour and two an hour after that.
    /// </summary>
    public const long LongestWait = 30 * TimeSpan.TicksPerMinute;

    private const long FirstWait = TimeSpan.TicksPerSecond;

    /// <summary>The first of the resumed polls is made within a second, and needs time to answer.</summary>
    private const long PollsFirstFor = 2 * TimeSpan.TicksPerSecond;

    private BrownOut _brownOut;
    private int _errorsInARow;
    private int _probesInFlight;
    private bool _isUnconfirmed;
    private bool _hasResumedCreates;
    private long _resumedPollsBy = long.MinValue;
    private long _wait;
    private long _nextRepeatAt = long.MinValue;

    /// <summary>Whether there has been no good answer since an error or a restart, or many calls fail.</summary>
    public bool IsInDoubt => _isUnconfirmed || _brownOut.IsOn;

    /// <summary>
    /// When the errors began that keep the remote in doubt; <see cref="Ticks.Never"/> if there are none.
    /// </summary>
    public long TroubleSince { get; private set; } = Ticks.Never;

    public bool HasTrouble => TroubleSince != Ticks.Never;

    /// <summary>The end of the wait after the last probe.</summary>
    public long WaitEnds { get; private set; } = long.MinValue;

    /// <param name="isRepeat">
    /// Whether the create has failed before at no cost, as when the connection was refused.
    /// </param>
    public long NextCreateAt(bool isRepeat)
    {
        if (!IsInDoubt)
        {
            return long.MinValue;
        }

        long afterPolls = _hasResumedCreates ? _resumedPollsBy : long.MinValue;
        return _probesInFlight > 0 ? Ticks.Never : Math.Max(afterPolls, isRepeat ? _nextRepeatAt : WaitEnds);
    }

    /// <summary>A run has come from another process, which may have been holding its calls.</summary>
    public void OnPollResumed(long now)
    {
        _isUnconfirmed = true;
        _resumedPollsBy = now + PollsFirstFor;
    }

    /// <summary>A run that has yet to create its work has come from another process.</summary>
    /// <param name="age">How long the run has waited. If the first probe is lost, the outage may be that old.</param>
    public void OnCreateResumed(long age)
    {
        _isUnconfirmed = _hasResumedCreates = true;
        WaitNextAtLeast(age);
    }

    /// <summary>Puts the remote in doubt until the next good answer.</summary>
    public void Suspect(long troubleSince)
    {
        _isUnconfirmed = true;
        TroubleSince = Math.Min(TroubleSince, troubleSince);
    }

    /// <summary>
    /// The remote has throttled a call or answered another process, so it has not been down all this time.
    /// </summary>
    public void OnSignOfLife() => TroubleSince = Ticks.Never;

    /// <summary>Sets a floor for the wait after the next probe that fails.</summary>
    public void WaitNextAtLeast(long wait) => _wait = Math.Max(_wait, Math.Min(wait, LongestWait) / 2);

    /// <summary>Lets the next probe go at once.</summary>
    public void EndWait() => WaitEnds = _nextRepeatAt = long.MinValue;

    public void OnProbeStarted() => _probesInFlight++;

    public void OnProbeEnded() => _probesInFlight--;

    /// <param name="isFresh">See <see cref="BrownOut"/>.</param>
    /// <param name="isProbe">Whether the call was a probe.</param>
    public void OnGoodAnswer(bool isFresh, bool isProbe)
    {
        bool endsOutage = _errorsInARow >= CircuitBreaker.LeastErrors;
        _errorsInARow = 0;
        _isUnconfirmed = _hasResumedCreates = false;
        _resumedPollsBy = long.MinValue;
        if (isFresh)
        {
            _brownOut.OnCall(hasFailed: false);
        }

        if (!_brownOut.IsOn)
        {
            TroubleSince = Ticks.Never;
            _wait = 0;
        }
        else if (isProbe)
        {
            _wait /= 2;
        }

        // In a brown-out, one good poll proves little.
        if (!_brownOut.IsOn || isProbe || endsOutage)
        {
            EndWait();
        }
    }

    /// <param name="isFresh">See <see cref="BrownOut"/>.</param>
    /// <param name="now">The time of the error.</param>
    public void OnError(bool isFresh, long now)
    {
        _errorsInARow = Counts.Next(_errorsInARow);
        Suspect(troubleSince: now);
        if (isFresh)
        {
            _brownOut.OnCall(hasFailed: true);
        }
    }

    /// <summary>Polls can probe this outage at no cost, so creates wait longer.</summary>
    public void OnPollFailedInOutage(long downSince)
    {
        WaitEnds = Math.Max(WaitEnds, downSince + WaitBesidePolls);
        WaitNextAtLeast(2 * WaitBesidePolls);
    }

    /// <param name="madeAt">When the probe was made.</param>
    /// <param name="isLost">Whether the probe has cost its run, and not just started that run's timeout.</param>
    public void OnProbeFailed(long madeAt, bool isLost)
    {
        _wait = Math.Clamp(2 * _wait, FirstWait, LongestWait);
        WaitEnds = Math.Max(WaitEnds, madeAt + _wait);
        if (isLost)
        {
            _nextRepeatAt = WaitEnds;
        }
    }
}
