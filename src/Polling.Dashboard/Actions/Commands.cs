using Microsoft.AspNetCore.Http;

namespace Polling.Dashboard;

/// <summary>Answers the forms. Each posts to the page that it is on, and names its command by a field.</summary>
internal sealed class Commands(IJobAdmin admin, DashboardOptions options, RunCounts counts, Log log)
{
    private readonly ActionPlanner _planner = new(admin);
    private readonly ActionExecutor _executor = new(admin, options, log);

    public async Task<Page> AnswerAsync(HttpContext http, IFormCollection form)
    {
        string back = http.Request.QueryString.HasValue ? http.Request.QueryString.Value! : Links.Overview;
        if (form["pause"] is [{ } toPause])
        {
            return await SetPausedAsync(http, toPause, isPaused: true, back);
        }

        if (form["resume"] is [{ } toResume])
        {
            return await SetPausedAsync(http, toResume, isPaused: false, back);
        }

        if (form["confirm"] is [{ } asked])
        {
            var toConfirm = RunAction.Named(asked);
            Plan plan = form["scope"] == "all"
                ? await _planner.ForAllAsync(toConfirm, RunFilter.Read(http.Request.Query, admin), http.RequestAborted)
                : await _planner.ForSelectedAsync(toConfirm, ReadRuns(form, PageReader.PageSize), http.RequestAborted);
            return new ConfirmPage(plan, back);
        }

        var action = RunAction.Named(form["do"]);
        RunRef[] runs = ReadRuns(form, ActionPlanner.MostRuns);
        ActionProblem[] problems =
            await _executor.ExecuteAsync(action, runs, form["duplicates"] == "allow", Operator.Of(http));
        counts.Forget();

        int done = runs.Length - problems.Count(problem => !problem.IsDone);
        string heading = done == runs.Length
            ? $"{Words.Runs(done)} {action.Done}"
            : $"{Words.Number(done)} of {Words.Runs(runs.Length)} {action.Done}";
        bool isPageGone = action == RunAction.Delete && done > 0 && http.Request.Query.ContainsKey("id");
        return new OutcomePage(heading, isPageGone ? new RunFilter().Url : back)
        {
            Problems = problems,
            IsPageGone = isPageGone,
        };
    }

    private RunRef[] ReadRuns(IFormCollection form, int most) =>
        [.. RunRef.ReadAll(form["run"], most).Select(run => run with { Job = RunFilter.JobNamed(run.Job, admin) })];

    private async Task<Page> SetPausedAsync(HttpContext http, string remote, bool isPaused, string back)
    {
        try
        {
            if (isPaused)
            {
                await admin.PauseRemoteAsync(remote);
            }
            else
            {
                await admin.ResumeRemoteAsync(remote);
            }
        }
        catch (ArgumentException)
        {
            throw RefusalException.NotFound("remote", $"No remote is named '{remote}'.");
        }

        string user = Operator.Of(http);
        log.RemoteActedOn(user, isPaused ? "pause" : "resume", remote);
        return new OutcomePage(isPaused ? $"Calls to {remote} are paused" : $"Calls to {remote} go on", back);
    }
}
