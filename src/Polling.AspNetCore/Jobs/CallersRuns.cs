namespace Polling.AspNetCore;

/// <summary>A job's client as one caller may use it. What goes wrong is thrown as a <see cref="ProblemException"/>.</summary>
internal sealed class CallersRuns<TInput, TResult>(IJobClient<TInput, TResult> client, JobJson<TInput, TResult> json, Faults faults)
{
    private const int LongestId = 256;

    public async Task<JobHandle<TResult>> StartAsync(
        Caller caller, TInput input, string? id, IEnumerable<KeyValuePair<string, string>>? tags, CancellationToken cancellationToken)
    {
        var options = new StartOptions { Id = id, Tenant = caller.Tenant, Tags = tags?.ToDictionary() ?? [] };
        options.Tags[JobEndpoints.OwnerTag] = caller.Owner;
        JobHandle<TResult>? run = await faults.AskAsync(StartOrJoinAsync, cancellationToken);
        return run is not null && caller.Owns(run.Current) ? run : throw new ProblemException(Problem.IdInUse);

        async ValueTask<JobHandle<TResult>?> StartOrJoinAsync()
        {
            try
            {
                return await client.StartAsync(input, options, cancellationToken);
            }
            catch (JobIdInUseException)
            {
                // With Native AOT and no store, the runner cannot always see that two inputs are the same.
                JobHandle<TResult>? known = await client.FindAsync(id!, cancellationToken);
                return known is not null && json.AreSame(input, await client.GetInputAsync(id!, cancellationToken)) ? known : null;
            }
        }
    }

    public async Task<JobHandle<TResult>> FindAsync(Caller caller, string shownId, CancellationToken cancellationToken)
    {
        if (shownId.Length > LongestId)
        {
            throw new ProblemException(Problem.NotFound);
        }

        // The server decodes all of a path but its slashes.
        string[] ids = [shownId, caller.StoredIdOf(shownId), shownId.Replace("%2F", "/", StringComparison.OrdinalIgnoreCase)];
        foreach (string id in ids.Distinct())
        {
            if (await faults.AskAsync(() => client.FindAsync(id, cancellationToken), cancellationToken) is { } run && caller.Owns(run.Current))
            {
                return run;
            }
        }

        throw new ProblemException(Problem.NotFound);
    }

    public async Task<JobUpdate<TResult>> CancelAsync(Caller caller, string shownId, CancellationToken cancellationToken)
    {
        JobHandle<TResult> run = await FindAsync(caller, shownId, cancellationToken);
        return await faults.AskAsync(CancelRunAsync, cancellationToken);

        async ValueTask<JobUpdate<TResult>> CancelRunAsync()
        {
            await run.CancelAsync(cancellationToken);
            return run.Current;
        }
    }

    public async Task<JobPage<TResult>> ListAsync(Caller caller, string? after, int pageSize, CancellationToken cancellationToken)
    {
        var query = new JobQuery
        {
            Tenant = caller.Tenant,
            Tags = { [JobEndpoints.OwnerTag] = caller.Owner },
            NewestFirst = true,
            PageSize = pageSize,
            After = after,
        };
        JobPage<TResult> page = await faults.AskAsync(() => client.ListAsync(query, cancellationToken), cancellationToken);

        // A query with no tenant matches every tenant's runs.
        return page with { Jobs = [.. page.Jobs.Where(caller.Owns)] };
    }
}
