namespace Polling;

/// <summary>
/// What calls have shown of whether a remote is up: for one account, or over all its tenants. A pure policy on ticks.
/// </summary>
/// <remarks>
/// It feeds the three rules for errors: <see cref="FaultAttribution"/>, <see cref="CircuitBreaker"/> and
/// <see cref="CreateBreaker"/>. In a cluster, it also reports what it has seen, and follows the cluster's
/// <see cref="Guidance"/>.
/// </remarks>
internal sealed class Availability
{
    /// <summary>An outage is forgotten after this long without a call.</summary>
    public const long StaleAfter = 5 * TimeSpan.TicksPerMinute;

    private FaultAttribution _faults;

    // What has not been reported to the cluster yet. The list is null until the first report, so a single process never
    // has one.
    private CallTally _unreported;
    private List<long>? _unreportedRuns;
    private bool _hasUnreportedPoll;
    private bool _hasUnreportedLoss;

    // In an outage of the cluster: when this process may send a create.
    private long _createTurnAt;
    private bool _doRepeatsTakeTurns;

    public CircuitBreaker Breaker { get; private set; } = new();

    public CreateBreaker Creates { get; } = new();

    /// <summary>Whether the last error was a refusal of the credentials.</summary>
    public bool HasRefusedCredentials { get; private set; }

    /// <summary>Whether the remote counts as down because it refuses the credentials.</summary>
    public bool IsUnauthorized => Breaker.IsOpen && HasRefusedCredentials;

    /// <inheritdoc cref="CreateBreaker.NextCreateAt"/>
    public long NextCreateAt(bool isRepeat)
    {
        long own = Creates.NextCreateAt(isRepeat);
        return TakesTurns(isRepeat) ? Math.Max(own, _createTurnAt) : own;
    }

    /// <summary>Whether a create could go now, if the cluster gave this process the turn.</summary>
    public bool NeedsTurn(bool isRepeat, long now) => TakesTurns(isRepeat) && Creates.NextCreateAt(isRepeat) <= now;

    /// <summary>When to <see cref="ForgetOutage"/>, if nobody calls or waits until then.</summary>
    public long StaleAt(long lastCallAt) => Math.Max(lastCallAt + StaleAfter, Creates.WaitEnds);

    /// <summary>
    /// Resets the circuit breaker. Creates stay probes until a good answer, since nothing has shown that the remote is
    /// back.
    /// </summary>
    public void ForgetOutage() => Breaker = new();

    public void OnProbeStarted(Permit permit)
    {
        Creates.OnProbeStarted();
        if (TakesTurns(permit.IsRepeat))
        {
            _createTurnAt = permit.At + CreateBreaker.WaitBesidePolls;
        }
    }

    /// <param name="permit">The call.</param>
    /// <param name="isFresh">See <see cref="BrownOut"/>.</param>
    /// <param name="now">The time of the answer.</param>
    public void OnGoodAnswer(Permit permit, bool isFresh, long now)
    {
        _faults.Add(CallTally.OneGood);
        _unreported += CallTally.OneGood;
        _unreportedRuns?.Clear();
        _hasUnreportedPoll = _hasUnreportedLoss = false;
        Breaker.OnGoodAnswer(now);
        Creates.OnGoodAnswer(isFresh, permit.IsProbe);
    }

    /// <inheritdoc cref="FaultAttribution.OnError"/>
    public ErrorStreak Judge(ErrorStreak? before, long madeAt)
    {
        ErrorStreak streak = _faults.OnError(before, madeAt);
        if (streak.Fault != Fault.Own)
        {
            _unreported += CallTally.OneFailed;
        }

        return streak;
    }

    /// <summary>A call had a transient error other than throttling.</summary>
    /// <param name="call">The call.</param>
    /// <param name="streak">The result of <see cref="Judge"/> for the call.</param>
    /// <param name="isFresh">See <see cref="BrownOut"/>.</param>
    /// <param name="now">The time of the error.</param>
    public void OnFailure(in CallReport call, in ErrorStreak streak, bool isFresh, long now)
    {
        // A call that was made before the last outage ended says nothing about the present.
        if (streak.Fault != Fault.Own && call.Permit.At >= Breaker.ClosedAt)
        {
            HasRefusedCredentials = call.Denial == Denial.Credentials;
            Creates.OnError(isFresh, now);
            CountTowardsOutage(call.Run, streak, now);
        }

        if (call.Type != CallType.Create && Breaker.IsOpen)
        {
            Creates.OnPollFailedInOutage(Breaker.OpenedAt);
        }

        _hasUnreportedPoll |= call.Type != CallType.Create;
        _hasUnreportedLoss |= call.IsLost;

        // A failed first attempt has a cost too: it starts its run's timeout, which the outage may outlast.
        bool hasCost = call.IsLost || (Breaker.IsOpen && !call.Permit.IsRepeat);
        if (call.Permit.IsProbe && hasCost && Creates.IsInDoubt)
        {
            Creates.OnProbeFailed(call.Permit.At, call.IsLost);
        }
    }

    /// <summary>Adds to a report what the calls have shown since the last one.</summary>
    public TReport Complete<TReport>(TReport report, long now)
        where TReport : OutageReport
    {
        OutageReport completed = (OutageReport)report with
        {
            Tally = _unreported,
            HadGoodAnswer = _unreported.Good > 0,
            FailedRuns = [.. _unreportedRuns ??= []],
            HadFailedPoll = _hasUnreportedPoll,
            HadLostCreate = _hasUnreportedLoss,
            DownFor = Breaker.IsFollowing ? Breaker.OpenFor(now) : null,
            IsUnauthorized = IsUnauthorized,
        };
        _unreported = default;
        _unreportedRuns.Clear();
        _hasUnreportedPoll = _hasUnreportedLoss = false;
        return (TReport)completed;
    }

    /// <summary>
    /// Adopts what the cluster knows. An outage that only this process has seen is not ended by that.
    /// </summary>
    public void Follow(in Guidance guidance, long now)
    {
        _faults.Add(guidance.OthersCalls);
        bool knowsBetter = _unreported.Good > 0;
        if ((guidance.IsInDoubt || guidance.DownFor is not null) && !knowsBetter)
        {
            Creates.Suspect(troubleSince: Ticks.Never);
        }

        if (guidance is { DownFor: { } length, KeepsProbing: true } && !knowsBetter)
        {
            _doRepeatsTakeTurns = guidance.HoldsRepeats;
            bool hasUnusedTurn = Breaker.IsFollowing && _createTurnAt <= now;
            long unguidedWait = Math.Clamp(length, CreateBreaker.WaitBesidePolls, CreateBreaker.LongestWait);
            _createTurnAt = guidance.MayTryCreate || hasUnusedTurn ? now : now + unguidedWait;
            Breaker.Follow(length, guidance.MayProbe, now);
            Creates.Suspect(troubleSince: now - length);
        }
        else if (Breaker.IsFollowing)
        {
            Breaker.OnGoodAnswer(now);
            Creates.EndWait();
            Creates.OnSignOfLife();
        }
    }

    private bool TakesTurns(bool isRepeat) => Breaker.IsFollowing && (!isRepeat || _doRepeatsTakeTurns);

    private void CountTowardsOutage(long run, in ErrorStreak streak, long now)
    {
        // Callers that went on failing when the last outage ended may be broken, and must not start the next.
        if (streak.Since < Breaker.ClosedAt)
        {
            return;
        }

        Breaker.OnError(run, now);
        if (_unreportedRuns is { Count: < 2 * CircuitBreaker.LeastErrors })
        {
            _unreportedRuns.Add(run);
        }
    }
}
