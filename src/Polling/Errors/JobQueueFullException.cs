namespace Polling;

/// <summary>A start was refused because <see cref="PollingOptions.MaxQueuedJobs"/> runs are queued already.</summary>
/// <param name="jobName">The registered name of the job.</param>
/// <param name="limit">The size of the queue.</param>
public sealed class JobQueueFullException(string jobName, int limit) : InvalidOperationException(
    $"The queue of job '{jobName}' is full: MaxQueuedJobs is {limit}. "
    + "Try again later, or raise MaxQueuedJobs or MaxActiveJobs.")
{
    /// <summary>The registered name of the job.</summary>
    public string JobName { get; } = jobName;

    /// <summary>The size of the queue.</summary>
    public int Limit { get; } = limit;
}
