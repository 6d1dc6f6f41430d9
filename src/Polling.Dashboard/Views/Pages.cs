using Microsoft.AspNetCore.Http;

namespace Polling.Dashboard;

/// <summary>All the data that one page shows. Its view makes no further queries.</summary>
internal abstract record Page(string Heading, int Status = StatusCodes.Status200OK)
{
    /// <summary>Whether the browser keeps the page up to date.</summary>
    public bool IsLive => this is OverviewPage or RunsPage or DetailPage;
}

/// <summary>What every view needs to know about the request.</summary>
internal sealed record PageContext(DashboardOptions Options, DateTimeOffset Now, bool IsReadOnly, string? User);

internal sealed record OverviewPage(IReadOnlyList<JobCounts> Jobs, IReadOnlyList<ShownRemote> Remotes)
    : Page("Overview");

/// <param name="Name">The job's name.</param>
/// <param name="ByState">Null if the job's runs could not be counted.</param>
internal sealed record JobCounts(string Name, IReadOnlyDictionary<JobState, long>? ByState);

internal sealed record RunsPage(
    RunFilter Filter, IReadOnlyList<string> Jobs, IReadOnlyList<ShownRun> Runs, string? Next) : Page("Runs");

/// <param name="Run">The run, as it may be shown.</param>
/// <param name="Detail">All that is known of the run.</param>
/// <param name="Remote">Null once the run has ended.</param>
/// <param name="Input">Null if inputs are hidden.</param>
/// <param name="Result">Null if results are hidden, or the run has none.</param>
internal sealed record DetailPage(ShownRun Run, RunDetail Detail, RemoteStatus? Remote, string? Input, string? Result)
    : Page(Run.Update.JobId);

internal sealed record ConfirmPage(Plan Plan, string Back) : Page(
    Plan.Runs.Count == 0
        ? $"There is nothing to {Plan.Action.Name}"
        : $"{Plan.Action.Verb} {Words.Runs(Plan.Runs.Count)}?");

internal sealed record OutcomePage(string Heading, string Back) : Page(Heading)
{
    public IReadOnlyList<ActionProblem> Problems { get; init; } = [];

    /// <summary>Whether the action has deleted the run whose page it came from.</summary>
    public bool IsPageGone { get; init; }
}

internal sealed record ErrorPage(int Status, string Heading, string Message) : Page(Heading, Status);
