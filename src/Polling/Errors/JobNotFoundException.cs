namespace Polling;

/// <summary>No run with an id can be found.</summary>
/// <param name="jobName">The registered name of the job.</param>
/// <param name="id">The id.</param>
public sealed class JobNotFoundException(string jobName, string id) : InvalidOperationException(
    $"Job '{jobName}' has no run with the id '{id}'. It may have been deleted, or be past KeepFinishedFor.")
{
    /// <summary>The registered name of the job.</summary>
    public string JobName { get; } = jobName;

    /// <summary>The id.</summary>
    public string Id { get; } = id;
}
