namespace Polling;

/// <summary>A start named the id of a run that has another input or tenant.</summary>
/// <param name="jobName">The registered name of the job.</param>
/// <param name="id">The id.</param>
public sealed class JobIdInUseException(string jobName, string id) : InvalidOperationException(
    $"Job '{jobName}' has a run with the id '{id}' and another input or tenant. "
    + "Use a new id, or delete that run once it has finished.")
{
    /// <summary>The registered name of the job.</summary>
    public string JobName { get; } = jobName;

    /// <summary>The id.</summary>
    public string Id { get; } = id;
}
