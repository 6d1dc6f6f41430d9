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

    /// <summary>
    /// Other runs fail too. A <c>MaxConsecutiveErrors</c> that the user has set still counts the error.
    /// </summary>
    RemoteInTrouble,

    /// <summary>The remote has no room for more work, so the run has not started.</summary>
    RemoteFull,
}

/// <summary>The permit that a gate has given to a call.</summary>
/// <param name="Number">The call's place among the calls to its account, from 1.</param>
/// <param name="At">When the call was let through.</param>
internal readonly record struct Permit(long Number, long At)
{
    /// <summary>Whether the call is a create that goes alone, by the rules of <see cref="CreateBreaker"/>.</summary>
    public bool IsProbe { get; init; }

    /// <summary>Whether the call is a probe for calls that are being held, and so waits out a 401 as they do.</summary>
    public bool IsHeld { get; init; }

    /// <summary>Whether the call is from <see cref="Lanes.RepeatedCreate"/>.</summary>
    public bool IsRepeat { get; init; }

    /// <summary>Whether the call is a create beyond the learned <see cref="OpenWorkLimit"/>.</summary>
    public bool IsTrial { get; init; }
}

/// <summary>How one run's calls have gone since its last good answer.</summary>
internal sealed record RecentErrors
{
    public static RecentErrors None { get; } = new();

    /// <summary>The run's errors, not counting creates that a full remote has refused.</summary>
    public ErrorStreak? Streak { get; init; }

    /// <summary>Whether the last error was something other than throttling.</summary>
    public bool HasFailed { get; init; }

    /// <summary>How many calls were throttled, perhaps because of the rate.</summary>
    public int Throttles { get; init; }

    /// <summary>The <see cref="Permit.Number"/> of the last throttled call, or 0.</summary>
    public long LastThrottled { get; init; }

    /// <summary>The number of the last create that was throttled while other runs had work open, or 0.</summary>
    public long LastRefused { get; init; }

    /// <summary>How often later creates were accepted between two such refusals.</summary>
    public int PassedOver { get; init; }
}

/// <summary>A call that has ended, for <see cref="RemoteHealth"/>.</summary>
/// <param name="Run">A number that identifies the call's run.</param>
/// <param name="Type">The kind of call.</param>
/// <param name="Permit">The call's permit, which says when it was made.</param>
/// <param name="Signal">What the call says about the remote.</param>
/// <param name="RetryAfter">The wait that the answer named, or 0.</param>
internal readonly record struct CallReport(long Run, CallType Type, Permit Permit, Signal Signal, long RetryAfter = 0)
{
    public Denial Denial { get; init; }

    /// <summary>Whether the call is a create that may have taken effect, and cannot be repeated.</summary>
    public bool IsLost { get; init; }

    /// <summary>Whether the run has no deadline, so that its errors are excused only for <c>MaxOutage</c>.</summary>
    public bool HasNoDeadline { get; init; }
}
