namespace Polling.Dashboard;

/// <summary>Queries of <see cref="IJobAdmin"/> that take the dashboard's own types.</summary>
internal static class AdminExtensions
{
    public static async Task<RunPage> FindRunsAsync(
        this IJobAdmin admin, RunFilter filter, int pageSize, CancellationToken cancellationToken)
    {
        RunPage page = await admin.SearchAsync(filter.ToSearch(pageSize), cancellationToken);

        // Pasted text often has a space at one end. An id may have one too, so trim only if nothing was found.
        return page.Runs.Count == 0 && filter.Text?.Trim() is { Length: > 0 } trimmed && trimmed != filter.Text
            ? await admin.FindRunsAsync(filter with { Text = trimmed }, pageSize, cancellationToken)
            : page;
    }

    /// <summary>The run, unless it is gone or is another attempt by now.</summary>
    public static async Task<RunDetail?> GetAttemptAsync(
        this IJobAdmin admin, RunRef run, CancellationToken cancellationToken) =>
        await admin.GetAsync(run.Job, run.Id, cancellationToken) is { } found && RunRef.To(run.Job, found.Update) == run
            ? found
            : null;
}
