namespace Polling.Dashboard;

/// <summary>The runs that an action is about to be done to. The confirmation posts exactly these.</summary>
internal sealed record Plan(RunAction Action, IReadOnlyList<RunRef> Runs)
{
    /// <summary>The filter that found the runs. Null if the user selected them.</summary>
    public RunFilter? Filter { get; init; }

    /// <summary>How many of the selected runs cannot take the action.</summary>
    public int LeftOut { get; init; }

    /// <summary>Whether more runs match than one action takes.</summary>
    public bool HasMore { get; init; }

    /// <summary>What a retry would do to each run. Null if there are too many runs to check.</summary>
    public IReadOnlyList<RetryEffect>? Retries { get; init; }
}

/// <summary>Finds the runs that an action applies to, and changes nothing.</summary>
internal sealed class ActionPlanner(IJobAdmin admin)
{
    public const int MostRuns = 10_000;

    private const int MostRetriesToCheck = 200;
    private const int RunsPerSearch = 2_000;

    public async Task<Plan> ForSelectedAsync(
        RunAction action, IReadOnlyList<RunRef> selected, CancellationToken cancellationToken)
    {
        RunDetail[] fit =
            [.. (await GetAllAsync(selected, cancellationToken)).Where(run => action.AppliesTo(run.Update))];
        return new(action, [.. fit.Select(run => RunRef.To(run.JobName, run.Update))])
        {
            LeftOut = selected.Count - fit.Length,
            Retries = [.. fit.Select(run => run.Retry)],
        };
    }

    public async Task<Plan> ForAllAsync(RunAction action, RunFilter filter, CancellationToken cancellationToken)
    {
        List<RunRef> runs = [];
        foreach (RunFilter part in Narrow(filter with { After = null }, action))
        {
            for (RunFilter? next = part; next is not null && runs.Count <= MostRuns;)
            {
                RunPage page = await admin.FindRunsAsync(next, RunsPerSearch, cancellationToken);
                runs.AddRange(page.Runs.Where(run => action.AppliesTo(run.Update)).Select(RunRef.To));
                next = page.Next is null ? null : next with { After = page.Next };
            }
        }

        bool checksRetries = action == RunAction.Retry && runs.Count <= MostRetriesToCheck;
        return new(action, [.. runs.Distinct().Take(MostRuns)])
        {
            Filter = filter,
            HasMore = runs.Count > MostRuns,
            Retries = checksRetries ? [.. (await GetAllAsync(runs, cancellationToken)).Select(run => run.Retry)] : null,
        };
    }

    /// <summary>
    /// Narrows a filter to the states that the action applies to, so that ten runs are not sought among a million.
    /// </summary>
    private static IEnumerable<RunFilter> Narrow(RunFilter filter, RunAction action)
    {
        if (filter.State is { } state)
        {
            return action.States.Contains(state) ? [filter] : [];
        }

        // Use one search for all running states. A run that changes state could slip between separate searches.
        if (action.IsForRunning)
        {
            return [filter with { RunningOnly = true }];
        }

        return filter.RunningOnly ? [] : action.States.Select(each => filter with { State = each });
    }

    private async Task<IEnumerable<RunDetail>> GetAllAsync(
        IEnumerable<RunRef> runs, CancellationToken cancellationToken) =>
        (await Task.WhenAll(runs.Select(run => admin.GetAttemptAsync(run, cancellationToken)))).OfType<RunDetail>();
}
