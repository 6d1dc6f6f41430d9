namespace Polling.Dashboard;

/// <summary>Something that can be done to a run, and the words for it.</summary>
/// <param name="Name">Its value in a form.</param>
/// <param name="Label">Its button.</param>
/// <param name="Verb">As in "Cancel 3 runs?".</param>
/// <param name="Done">As in "3 runs canceled".</param>
/// <param name="Effect">What the confirmation says of it.</param>
/// <param name="Needs">As in "only a run that is running".</param>
/// <param name="States">The states in which a run can take it.</param>
internal sealed record RunAction(
    string Name, string Label, string Verb, string Done, string Effect, string Needs, JobState[] States)
{
    private static readonly JobState[] Unsuccessful = [JobState.Failed, JobState.TimedOut, JobState.Canceled];

    public static RunAction PollNow { get; } = new(
        "poll", "Poll now", "Poll", "told to poll",
        "The wait is cut short. A remote's limits, outage or pause still hold.",
        "has been started and is running",
        [JobState.Creating, JobState.Waiting, JobState.Polling]);

    public static RunAction Cancel { get; } = new(
        "cancel", "Cancel", "Cancel", "canceled",
        "Polling stops, and the remote work is canceled if the job can do that.",
        "is running",
        [JobState.Queued, .. PollNow.States]);

    public static RunAction Retry { get; } = new(
        "retry", "Retry", "Retry", "retried",
        "A retry has the same id and a new deadline. "
        + "It attaches to remote work that may still be going, and otherwise creates it anew.",
        "has failed, timed out or been canceled",
        Unsuccessful);

    public static RunAction Delete { get; } = new(
        "delete", "Delete", "Delete", "deleted",
        "The record and its result are removed for good. The remote side is not told.",
        "has finished",
        [JobState.Succeeded, .. Unsuccessful]);

    public static IReadOnlyList<RunAction> All { get; } = [PollNow, Cancel, Retry, Delete];

    public bool IsForRunning => States.Contains(JobState.Waiting);

    public bool Destroys => this == Cancel || this == Delete;

    public static RunAction Named(string? name) =>
        All.FirstOrDefault(action => action.Name.Equals(name, StringComparison.OrdinalIgnoreCase))
        ?? throw RefusalException.BadRequest(
            $"'{name}' is not an action. Use {string.Join(", ", All.Select(action => action.Name))}.");

    public bool AppliesTo(JobUpdate<object?> run) => States.Contains(run.State);
}
