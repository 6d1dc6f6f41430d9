namespace Polling;

/// <summary>A start with <see cref="IfRunning.Fail"/> found an unfinished run under its key.</summary>
/// <param name="key">The key.</param>
/// <param name="runningJobId">The id of the run that has the key.</param>
public sealed class JobKeyInUseException(string key, string runningJobId) : InvalidOperationException(
    $"The key '{key}' is taken by the running job {runningJobId}. "
    + "Wait for it, or start with IfRunning.Join or IfRunning.Replace.")
{
    /// <summary>The key.</summary>
    public string Key { get; } = key;

    /// <summary>The id of the run that has the key.</summary>
    public string RunningJobId { get; } = runningJobId;
}
