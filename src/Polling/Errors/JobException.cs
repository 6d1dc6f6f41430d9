namespace Polling;

/// <summary>A run ended without a result. The message leaves out the ticket, which can be a secret.</summary>
public abstract class JobException : Exception
{
    private protected JobException(string message, Exception? innerException)
        : base(message, innerException)
    {
    }

    /// <summary>The run's id.</summary>
    public string JobId { get; init; } = "";

    /// <summary>The last ticket, for <see cref="StartOptions.Ticket"/>. It is empty if the job gave none.</summary>
    public string Ticket { get; init; } = "";

    /// <summary>The number of poll calls that were started.</summary>
    public int Polls { get; init; }
}

/// <summary>A run ended as <see cref="JobState.Failed"/>.</summary>
/// <param name="message">What happened.</param>
/// <param name="reason">Why the run failed.</param>
/// <param name="innerException">The exception of the call that failed.</param>
public sealed class JobFailedException(
    string message, FailureReason reason = FailureReason.RemoteFailed, Exception? innerException = null)
    : JobException(message, innerException)
{
    /// <summary>Why the run failed.</summary>
    public FailureReason Reason { get; } = reason;

    /// <summary>The code given to <see cref="Poll.Failed"/>.</summary>
    public string? Code { get; init; }

    /// <summary>
    /// The message given to <see cref="Poll.Failed"/> or <see cref="Poll.Canceled"/>, with the ticket left out.
    /// </summary>
    public string? RemoteMessage { get; init; }
}

/// <summary>A run ended as <see cref="JobState.TimedOut"/>.</summary>
/// <param name="message">What happened.</param>
/// <param name="innerException">The last error of a call, if there was one.</param>
public sealed class JobTimeoutException(string message, Exception? innerException = null)
    : JobException(message, innerException);
