using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace Polling.Dashboard;

/// <summary>Gathers what the page that a URL names has to show.</summary>
internal sealed class PageReader(IJobAdmin admin, DashboardOptions options, Log log, IServiceProvider services)
{
    public const int PageSize = 50;

    /// <summary>A search may give a short page that is not the last.</summary>
    private const int SearchesPerPage = 5;

    private readonly RunCounts _counts = services.GetRequiredService<RunCounts>();
    private readonly CallRates _rates = services.GetRequiredService<CallRates>();
    private readonly ValueText _values =
        new(services.GetRequiredService<IOptions<JsonOptions>>().Value.SerializerOptions);

    public async Task<Page> ReadAsync(HttpContext http)
    {
        IQueryCollection query = http.Request.Query;
        return query["view"].ToString().ToUpperInvariant() switch
        {
            "" or "OVERVIEW" => await ReadOverviewAsync(http.RequestAborted),
            "RUNS" => await ReadRunsAsync(RunFilter.Read(query, admin), http.RequestAborted),
            "RUN" => await ReadRunAsync(
                RunFilter.JobNamed(query["job"].ToString(), admin), query["id"].ToString(), http.RequestAborted),
            _ => throw RefusalException.NotFound("page", "The pages are overview, runs and run."),
        };
    }

    /// <summary>Refreshes the runs that the list already shows, so that no row moves while somebody selects.</summary>
    public async Task<Page> ReadHeldRunsAsync(HttpContext http, RunRef[] held)
    {
        var filter = RunFilter.Read(http.Request.Query, admin);
        RunDetail?[] runs = await Task.WhenAll(held.Select(run =>
            admin.GetAsync(RunFilter.JobNamed(run.Job, admin), run.Id, http.RequestAborted).AsTask()));
        return new RunsPage(filter, admin.JobNames, [.. runs.OfType<RunDetail>().Select(Show)], Next: null);
    }

    private async Task<Page> ReadOverviewAsync(CancellationToken cancellationToken)
    {
        Task<JobCounts[]> jobs = Task.WhenAll(admin.JobNames.Select(job => CountAsync(job, cancellationToken)));
        IReadOnlyList<RemoteStatus> remotes = await admin.GetRemotesAsync(cancellationToken);
        return new OverviewPage(
            await jobs, [.. remotes.Select(remote => new ShownRemote(remote, _rates.Of(remote.Name)))]);
    }

    /// <summary>A store that is down must not hide the remotes, or their buttons.</summary>
    private async Task<JobCounts> CountAsync(string job, CancellationToken cancellationToken)
    {
        try
        {
            return new(job, await _counts.GetAsync(job, cancellationToken));
        }
        catch (Exception error) when (!cancellationToken.IsCancellationRequested)
        {
            log.DashboardFailed(error);
            return new(job, ByState: null);
        }
    }

    private async Task<Page> ReadRunsAsync(RunFilter filter, CancellationToken cancellationToken)
    {
        List<RunSummary> runs = [];
        string? next = filter.After;
        int searches = 0;
        try
        {
            do
            {
                RunPage page =
                    await admin.FindRunsAsync(filter with { After = next }, PageSize - runs.Count, cancellationToken);
                runs.AddRange(page.Runs);
                next = page.Next;
            }
            while (next is not null && runs.Count < PageSize && ++searches < SearchesPerPage);
        }
        catch (ArgumentException) when (next is not null)
        {
            throw RefusalException.BadRequest("The link to this page of runs is damaged. Start again from the newest.");
        }

        return new RunsPage(
            filter, admin.JobNames, [.. runs.Take(PageSize).Select(run => new ShownRun(run, options))], next);
    }

    private async Task<Page> ReadRunAsync(string job, string id, CancellationToken cancellationToken)
    {
        RunDetail run = await admin.GetAsync(job, id, cancellationToken) ?? throw RefusalException.NotFound(
            "run",
            $"Job '{job}' has no run with the id '{id}'. "
            + "It may have been deleted, or be older than the job keeps its runs.");
        IReadOnlyList<RemoteStatus> remotes = run.Update.IsFinal ? [] : await admin.GetRemotesAsync(cancellationToken);
        return new DetailPage(
            Show(run),
            run,
            Remote: remotes.FirstOrDefault(remote => remote.JobNames.Contains(job)),
            Input: options.ShowInputs ? await _values.OfAsync(run.Input) : null,
            Result: options.ShowResults && run.Update.HasValue ? await _values.OfAsync(run.Update.Value) : null);
    }

    private ShownRun Show(RunDetail run) => new(new(run.JobName, run.Update), options);
}
