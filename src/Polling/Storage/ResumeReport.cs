namespace Polling;

/// <summary>What a runner found in its store.</summary>
/// <param name="Resumed">The number of runs that it took up.</param>
/// <param name="Skipped">The runs that it could not. They are set aside, and stay in the store.</param>
public sealed record ResumeReport(int Resumed, IReadOnlyList<SkippedJob> Skipped);

/// <summary>A stored run that could not be resumed.</summary>
/// <param name="JobName">The name that it was stored under.</param>
/// <param name="JobId">The run's id.</param>
/// <param name="Reason">Why not.</param>
public sealed record SkippedJob(string JobName, string JobId, string Reason);
