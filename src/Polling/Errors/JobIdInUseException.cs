namespace Polling;

/// <summary>A start named an id that a run with another input or tenant has.</summary>
/// <param name="jobName">The registered name of the job.</param>
/// <param name="id">The id.</param>
public sealed class JobIdInUseException(string jobName, string id) : InvalidOperationException(
    $"Job '{jobName}' has a run with the id '{id}' and another input or tenant. Use a new id, or delete that run once it has finished.")
{
    /// <summary>The registered name of the job.</summary>
    public string JobName { get; } = jobName;

    /// <summary>The id.</summary>
    public string Id { get; } = id;
}
