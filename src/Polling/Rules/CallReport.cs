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

/// <summary>A call's passage through the gate.</summary>
/// <param name="Number">Its place among the calls to its remote, from 1.</param>
/// <param name="At">When it was let through.</param>
internal readonly record struct Pass(long Number, long At);

/// <summary>How one run's calls have gone since its last good answer.</summary>
/// <param name="Throttles">Those that were throttled.</param>
/// <param name="LastThrottled">The <see cref="Pass.Number"/> of the last of them, or 0.</param>
/// <param name="LoneErrors">
/// Those that failed, like the one before, though other runs had good answers in between.
/// </param>
/// <param name="LastError">The <see cref="Pass.Number"/> of the last that failed, or 0.</param>
internal sealed record Trouble(int Throttles = 0, long LastThrottled = 0, int LoneErrors = 0, long LastError = 0)
{
    public static Trouble None { get; } = new();
}

/// <summary>A call that has ended, for <see cref="RemoteHealth"/>.</summary>
/// <param name="Run">Tells its run from others.</param>
/// <param name="Pass">When it was made.</param>
/// <param name="Signal">What came of it.</param>
/// <param name="RetryAfter">The wait that it named, or 0.</param>
internal readonly record struct CallReport(long Run, Pass Pass, Signal Signal, long RetryAfter = 0);
