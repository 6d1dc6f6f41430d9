namespace Polling.Dashboard;

/// <summary>Why an action was not applied to a run, or was applied only in part.</summary>
internal sealed record ActionProblem(RunRef Run, string Reason, bool IsDone = false);

/// <summary>Applies an action to runs, and logs each one. A confirmed action goes on if the browser leaves.</summary>
internal sealed class ActionExecutor(IJobAdmin admin, DashboardOptions options, Log log)
{
    private const int RunsAtOnce = 64;
    private const string Gone = "It is gone, or has been retried since.";

    public async Task<ActionProblem[]> ExecuteAsync(
        RunAction action, RunRef[] runs, bool allowDuplicate, string user)
    {
        // A cancel can wait seconds for its remote, so all cancels are sent at once.
        var parallel = new ParallelOptions
        {
            MaxDegreeOfParallelism = action == RunAction.Cancel ? ActionPlanner.MostRuns : RunsAtOnce,
        };
        var problems = new ActionProblem?[runs.Length];
        await Parallel.ForAsync(0, runs.Length, parallel, async (index, _) =>
        {
            RunRef run = runs[index];
            problems[index] = await TryAsync(action, run, allowDuplicate);
            string id = run.Id.ReplaceLineEndings(" ");
            string verb = action == RunAction.Retry && allowDuplicate ? "retry, even as a duplicate," : action.Name;
            string outcome = problems[index]?.Reason.ReplaceLineEndings(" ") ?? "Done.";
            log.RunActedOn(user, verb, run.Job, id, outcome);
        });
        return [.. problems.OfType<ActionProblem>().OrderBy(problem => problem.IsDone)];
    }

    private async Task<ActionProblem?> TryAsync(RunAction action, RunRef run, bool allowDuplicate)
    {
        RunDetail? found = null;
        try
        {
            found = await admin.GetAttemptAsync(run, CancellationToken.None);
            return found switch
            {
                null => new(run, Gone),
                _ when !action.AppliesTo(found.Update) =>
                    new(run, $"Its state is now {Words.Of(found.Update.State)}."),
                _ when action == RunAction.Cancel => await CancelAsync(run),
                _ when action == RunAction.Retry => await RetryAsync(run, found.Retry, allowDuplicate),
                _ when action == RunAction.Delete =>
                    await admin.DeleteAsync(run.Job, run.Id) ? null : new(run, Gone),
                _ => await PollNowAsync(run, found.Update.WaitReason),
            };
        }
        catch (InvalidOperationException refusal) when (found is not null)
        {
            return new(run, new ShownRun(new(found.JobName, found.Update), options).Safe(refusal.Message));
        }
        catch (Exception error)
        {
            log.DashboardFailed(error);
            return new(
                run,
                $"It met an error ({error.GetType().Name}), and may or may not have been done. "
                + "The app's log has the cause.");
        }
    }

    private async Task<ActionProblem?> CancelAsync(RunRef run)
    {
        if (!await admin.CancelAsync(run.Job, run.Id))
        {
            return new(run, Gone);
        }

        // The run's last answer may have arrived before the cancel. A run that is not kept is gone as soon as it ends.
        return (await admin.GetAttemptAsync(run, CancellationToken.None))?.Update switch
        {
            { State: not JobState.Canceled and var state } => new(run, $"Its state is now {Words.Of(state)}."),
            { RemoteCancel: RemoteCancelState.Failed } =>
                new(run, "It is canceled, but its remote cancel failed, so the work may go on.", IsDone: true),
            { RemoteCancel: RemoteCancelState.Pending } =>
                new(run, "It is canceled. Its remote cancel is sent when the remote takes it.", IsDone: true),
            _ => null,
        };
    }

    private async Task<ActionProblem?> PollNowAsync(RunRef run, WaitReason reason)
    {
        if (!await admin.PollNowAsync(run.Job, run.Id))
        {
            return new(run, Gone);
        }

        return Reasons.InBrief(reason) is { } waitReason
            ? new(run, $"It polls as soon as it may. {waitReason}.", IsDone: true)
            : null;
    }

    private async Task<ActionProblem?> RetryAsync(RunRef run, RetryEffect effect, bool allowDuplicate)
    {
        if (effect == RetryEffect.MayDuplicate && !allowDuplicate)
        {
            return new(run, "Its work may exist already, and a duplicate was not allowed.");
        }

        await admin.RetryAsync(run.Job, run.Id, allowDuplicate);
        return null;
    }
}
