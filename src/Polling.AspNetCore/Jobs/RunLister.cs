namespace Polling.AspNetCore;

/// <summary>
/// Reads one page of a caller's runs, newest first. Neither the page's length nor its link says anything of others'
/// runs.
/// </summary>
/// <remarks>
/// A query can ask only for the owner and the tenant, since a run may have no issuer or route on record.
/// So the owner's runs under other issuers and routes are read, and left out.
/// </remarks>
internal sealed class RunLister<TInput, TResult>(
    IJobClient<TInput, TResult> client, ErrorReporter errors, Caller caller, CancellationToken cancellationToken)
{
    private const int LargestBatch = 100;

    // The ids of runs that earlier pages had. They are needed only when a token's position cannot be decrypted.
    private readonly HashSet<string> _shown = [];

    /// <exception cref="ProblemException">The token is invalid, or the runs cannot be read.</exception>
    public async Task<JobPage<TResult>> ListAsync(PageTokens tokens, string? token, int pageSize)
    {
        string? position = token is null ? null : await ResumeAsync(tokens.Read(token));
        List<JobUpdate<TResult>> found = [];
        do
        {
            // Read no more runs than fit, so that the position is exactly past the last run that is shown.
            JobPage<TResult> batch = await ReadAsync(position, pageSize - found.Count);
            found.AddRange(batch.Jobs);
            position = await SkipOthersAsync(batch.Next);
            if (position is null)
            {
                return new(found, Next: null);
            }
        }
        while (found.Count < pageSize);

        return new(found, tokens.Write(new(caller.ShownIdOf(found[^1].JobId), found[^1].AcceptedAt, position)));
    }

    /// <summary>Reads a batch of runs, and keeps those that are the caller's and were on no earlier page.</summary>
    private async Task<JobPage<TResult>> ReadAsync(string? position, int count)
    {
        var query = new JobQuery
        {
            Tenant = caller.Tenant,
            Tags = { [JobEndpoints.OwnerTag] = caller.Owner },
            NewestFirst = true,
            PageSize = count,
            After = position,
        };
        JobPage<TResult> page =
            await errors.AskAsync(() => client.ListAsync(query, cancellationToken), cancellationToken);
        return page with { Jobs = [.. page.Jobs.Where(run => caller.Owns(run) && !_shown.Contains(run.JobId))] };
    }

    /// <returns>A position shortly before the caller's next run, or null if there is none.</returns>
    private async Task<string?> SkipOthersAsync(string? position)
    {
        for (int count = 1; position is not null; count = Math.Min(count * 4, LargestBatch))
        {
            JobPage<TResult> batch = await ReadAsync(position, count);
            if (batch.Jobs.Count > 0)
            {
                break;
            }

            position = batch.Next;
        }

        return position;
    }

    /// <summary>
    /// Gives the position that follows a page. If the token's position is unreadable, this searches from the top for
    /// the page's last run, or else for that run's time.
    /// </summary>
    private async Task<string?> ResumeAsync(PageEnd end)
    {
        if (end.Position is not null)
        {
            return end.Position;
        }

        (JobUpdate<TResult>? last, string? position) =
            await SeekAsync(run => caller.ShownIdOf(run.JobId) == end.LastId);
        if (last is not null)
        {
            _shown.Add(last.JobId);
            return position;
        }

        _shown.Clear();
        return (await SeekAsync(run => run.AcceptedAt <= end.LastAcceptedAt)).Position;
    }

    /// <summary>Searches from the top for a run, and marks the runs before it as shown.</summary>
    /// <returns>The run, if there is one, and the position of the last batch that was read.</returns>
    private async Task<(JobUpdate<TResult>? Run, string? Position)> SeekAsync(Func<JobUpdate<TResult>, bool> isWanted)
    {
        string? position = null;
        while (true)
        {
            JobPage<TResult> batch = await ReadAsync(position, LargestBatch);
            _shown.UnionWith(batch.Jobs.TakeWhile(run => !isWanted(run)).Select(run => run.JobId));
            JobUpdate<TResult>? wanted = batch.Jobs.FirstOrDefault(isWanted);
            if (wanted is not null || batch.Next is null)
            {
                return (wanted, position);
            }

            position = batch.Next;
        }
    }
}
