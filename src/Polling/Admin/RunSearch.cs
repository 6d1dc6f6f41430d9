namespace Polling;

/// <summary>Which runs <see cref="IJobAdmin.SearchAsync"/> is to give.</summary>
public sealed record RunSearch
{
    /// <summary>Only this job's runs. The default, null, is those of all jobs.</summary>
    public string? JobName { get; init; }

    /// <summary>Only the run that each job finds with this as an id, as a key or as a ticket. They come in one page.</summary>
    public string? Text { get; init; }

    /// <summary>The other filters, the order and the page.</summary>
    public JobQuery Query { get; init; } = new();
}

/// <summary>One page of runs.</summary>
/// <param name="Runs">The runs. A page may be short without being the last.</param>
/// <param name="Next">The <see cref="JobQuery.After"/> for the next page, or null on the last.</param>
public sealed record RunPage(IReadOnlyList<RunSummary> Runs, string? Next);

/// <summary>A run of any job.</summary>
/// <param name="JobName">The job's registered name.</param>
/// <param name="Update">Its newest update.</param>
public sealed record RunSummary(string JobName, JobUpdate<object?> Update);
