namespace Polling;

/// <summary>Which runs <see cref="IJobAdmin.SearchAsync"/> is to give.</summary>
public sealed record RunSearch
{
    /// <summary>The tag for another name of a run, by which <see cref="Text"/> finds it too.</summary>
    public const string AliasTag = "polling.alias";

    /// <summary>Only this job's runs. The default, null, is those of all jobs.</summary>
    public string? JobName { get; init; }

    /// <summary>
    /// Only the runs that have this text as their id, key, ticket or <see cref="AliasTag"/>. They come in one page.
    /// </summary>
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
/// <param name="Update">The run's newest update.</param>
public sealed record RunSummary(string JobName, JobUpdate<object?> Update)
{
    /// <summary>
    /// The remote side's own name for the work: the ticket, without what a chain or an HTTP operation adds to it.
    /// </summary>
    public string GetRemoteTicket() => TicketName.Of(Update.Ticket);

    /// <summary>
    /// Takes the run's ticket out of a status or an exception's message, for somebody who is not to see it.
    /// </summary>
    /// <param name="text">The text, which may quote the ticket.</param>
    public string WithoutTicket(string text)
    {
        ArgumentNullException.ThrowIfNull(text);
        return TicketName.HideWithName(Update.Ticket, text);
    }
}
