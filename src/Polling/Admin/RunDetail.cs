namespace Polling;

/// <summary>All that is known of one run.</summary>
/// <param name="JobName">The job's registered name.</param>
/// <param name="Update">Its newest update.</param>
public sealed record RunDetail(string JobName, JobUpdate<object?> Update)
{
    /// <summary>What it was started with, or null if the run is set aside.</summary>
    public object? Input { get; init; }

    /// <summary>When it times out. It is null until its first call, and with no timeout.</summary>
    public DateTimeOffset? Deadline { get; init; }

    /// <summary>Its last calls, oldest first, if its job has a <see cref="PollingOptions.CallHistory"/>.</summary>
    public IReadOnlyList<CallRecord> Calls { get; init; } = [];

    /// <summary>What a retry would do.</summary>
    public RetryEffect Retry { get; init; }

    /// <summary>The job's name and the update. It leaves out the input, which can be a secret.</summary>
    public override string ToString() => $"{JobName} {Update}";
}
