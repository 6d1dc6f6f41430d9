using System.Text.Json.Serialization;

namespace Polling;

/// <summary>Where a run is in its life. In JSON it is written by name.</summary>
[JsonConverter(typeof(JsonStringEnumConverter<JobState>))]
public enum JobState
{
    /// <summary>Accepted, and no call has started yet.</summary>
    Queued,

    /// <summary>A create call is in flight.</summary>
    Creating,

    /// <summary>Between two calls.</summary>
    Waiting,

    /// <summary>A poll call is in flight.</summary>
    Polling,

    /// <summary>Stopping the remote work, after a cancel or a timeout.</summary>
    Canceling,

    /// <summary>Ended with a result.</summary>
    Succeeded,

    /// <summary>Ended with a <see cref="JobFailedException"/>.</summary>
    Failed,

    /// <summary>Ended because it was canceled.</summary>
    Canceled,

    /// <summary>Ended with a <see cref="JobTimeoutException"/>.</summary>
    TimedOut,

    /// <summary>This process has stopped running a stored job. The next one resumes it.</summary>
    Suspended,
}

internal static class JobStates
{
    public static bool IsFinal(this JobState state) => state >= JobState.Succeeded;

    /// <summary>Whether the run is over, and not only in this process.</summary>
    public static bool IsFinished(this JobState state) => state.IsFinal() && state != JobState.Suspended;
}
