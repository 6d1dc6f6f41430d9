namespace Polling;

/// <summary>A count of calls. A call has failed if it had a transient error of any kind, throttling included.</summary>
internal readonly record struct CallTally(long Good, long Failed)
{
    public static CallTally OneGood => new(1, 0);

    public static CallTally OneFailed => new(0, 1);

    public static CallTally operator +(CallTally one, CallTally other) =>
        new(one.Good + other.Good, one.Failed + other.Failed);

    public static CallTally operator -(CallTally one, CallTally other) =>
        new(one.Good - other.Good, one.Failed - other.Failed);
}

/// <summary>Whose fault a caller's errors are.</summary>
internal enum Fault : byte
{
    /// <summary>Too few others have called to tell.</summary>
    Unknown,

    /// <summary>The caller's: the remote has served others well.</summary>
    Own,

    /// <summary>The remote's: a large share of the others' calls have failed too.</summary>
    Remote,
}

/// <summary>One caller's transient errors since its last good answer.</summary>
/// <param name="Since">When the first of these calls was made.</param>
/// <param name="Baseline">The remote's tally minus this gives the other callers' calls since then.</param>
/// <param name="Fault">The verdict on the newest error.</param>
internal readonly record struct ErrorStreak(long Since, CallTally Baseline, Fault Fault);

/// <summary>
/// Decides whose fault an error is, by how the other callers have fared since this caller's errors began. A pure
/// policy.
/// </summary>
/// <remarks>
/// It needs no window of time, so it works alike for two runs and for a million, and for an outage and a brown-out.
/// </remarks>
internal struct FaultAttribution
{
    /// <summary>
    /// One failed call in this many is a large share. With fewer failures, ten errors in a row cannot be bad luck.
    /// </summary>
    private const int LargeShare = 3;

    /// <summary>Fewer good answers may be luck in a brown-out.</summary>
    private const int LeastToServeWell = 5;

    private CallTally _tally;

    /// <summary>Counts good answers, or the calls of other processes.</summary>
    public void Add(CallTally calls) => _tally += calls;

    /// <param name="before">The caller's errors before this one, if it has any.</param>
    /// <param name="madeAt">When the call was made.</param>
    public ErrorStreak OnError(ErrorStreak? before, long madeAt)
    {
        ErrorStreak streak = before ?? new(madeAt, _tally, Fault.Unknown);
        CallTally others = _tally - streak.Baseline;
        bool doManyFail = others.Failed > 0 && LargeShare * others.Failed >= others.Good + others.Failed;
        if (!doManyFail && others.Good >= LeastToServeWell)
        {
            // This error stays out of the tally, or a few broken runs would come to excuse each other.
            // The verdict is remembered as a small sample, so that an outage soon overturns it.
            var sample = new CallTally(LeastToServeWell, others.Failed * LeastToServeWell / others.Good);
            return new(streak.Since, _tally - sample, Fault.Own);
        }

        _tally += CallTally.OneFailed;
        return new(streak.Since, streak.Baseline + CallTally.OneFailed, doManyFail ? Fault.Remote : Fault.Unknown);
    }
}
