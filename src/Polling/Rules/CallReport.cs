namespace Polling;

/// <summary>What a call says about the remote as a whole.</summary>
internal enum Signal : byte
{
    /// <summary>Nothing: a bug in the job, say, or a wait that concerns one run.</summary>
    None,

    /// <summary>The remote took the call and replied, if only to refuse it for good.</summary>
    Good,
    Throttled,

    /// <summary>Any other transient error.</summary>
    Failed,
}

/// <summary>Why an error is not held against its run.</summary>
internal enum Excuse : byte
{
    None,

    /// <summary>Other runs fail too. A <c>MaxConsecutiveErrors</c> that the user has set counts it all the same.</summary>
    RemoteInTrouble,

    /// <summary>The remote has no room for more work, so the run has not started.</summary>
    RemoteFull,
}

/// <summary>A call's passage through the gate.</summary>
/// <param name="Number">Its place among the calls to its account, from 1.</param>
/// <param name="At">When it was let through.</param>
internal readonly record struct Permit(long Number, long At)
{
    /// <summary>Whether it is a create that goes alone, by the rules of <see cref="CreateBreaker"/>.</summary>
    public bool IsProbe { get; init; }

    /// <summary>Whether it is a probe for calls that are being held, and so waits out a 401 as they do.</summary>
    public bool IsHeld { get; init; }

    /// <summary>Whether it is from <see cref="Lanes.RepeatedCreate"/>.</summary>
    public bool IsRepeat { get; init; }

    /// <summary>Whether it is a create past the learned <see cref="OpenWorkLimit"/>.</summary>
    public bool IsTrial { get; init; }
}

/// <summary>How one run's calls have gone since its last good answer.</summary>
internal sealed record RecentErrors
{
    public static RecentErrors None { get; } = new();

    /// <summary>Its errors, but for the creates that a full remote has refused.</summary>
    public ErrorStreak? Streak { get; init; }

    /// <summary>Whether the last of them was other than throttling.</summary>
    public bool HasFailed { get; init; }

    /// <summary>The calls that were throttled, perhaps for their rate.</summary>
    public int Throttles { get; init; }

    /// <summary>The <see cref="Permit.Number"/> of the last of them, or 0.</summary>
    public long LastThrottled { get; init; }

    /// <summary>That of its last create that was throttled while other runs had work open, or 0.</summary>
    public long LastRefused { get; init; }

    /// <summary>How often later creates were accepted between two such refusals.</summary>
    public int PassedOver { get; init; }
}

/// <summary>A call that has ended, for <see cref="RemoteHealth"/>.</summary>
/// <param name="Run">Tells its run from others.</param>
/// <param name="Type">Which call it was.</param>
/// <param name="Permit">When it was made.</param>
/// <param name="Signal">What came of it.</param>
/// <param name="RetryAfter">The wait that it named, or 0.</param>
internal readonly record struct CallReport(long Run, CallType Type, Permit Permit, Signal Signal, long RetryAfter = 0)
{
    public Denial Denial { get; init; }

    /// <summary>Whether it is a create that may have taken effect, and cannot be repeated.</summary>
    public bool IsLost { get; init; }

    /// <summary>Whether its run has no deadline, so that only <c>MaxOutage</c> can end the excuses for it.</summary>
    public bool HasNoDeadline { get; init; }
}
