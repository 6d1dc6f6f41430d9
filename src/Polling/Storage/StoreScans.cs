namespace Polling;

/// <summary>Answers queries for a store that has no index for them, by reading a job's records in order.</summary>
internal static class StoreScans
{
    private const int PageSize = 500;

    public static async ValueTask<IReadOnlyList<JobRecord>> SearchAsync(
        IJobStore store, RecordQuery query, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(query);
        Queue<JobRecord> found = new();
        long after = query.NewestFirst ? 0 : query.After;
        long before = query is { NewestFirst: true, After: > 0 } ? query.After : long.MaxValue;
        await VisitAsync(store, query.JobName, query.FinalState, after, Take, cancellationToken).ConfigureAwait(true);
        return query.NewestFirst ? [.. found.Reverse()] : [.. found];

        bool Take(JobRecord record)
        {
            if (record.Position < before && query.Matches(record))
            {
                found.Enqueue(record);
            }

            if (found.Count > query.Limit)
            {
                found.Dequeue();
            }

            return query.NewestFirst ? record.Position < before : found.Count < query.Limit;
        }
    }

    public static async ValueTask<IReadOnlyDictionary<JobState, long>> CountFinishedAsync(
        IJobStore store, string jobName, CancellationToken cancellationToken)
    {
        Dictionary<JobState, long> counts = [];
        await VisitAsync(store, jobName, finalState: null, after: 0, Count, cancellationToken).ConfigureAwait(true);
        return counts;

        bool Count(JobRecord record)
        {
            if (record.FinishedAt is not null)
            {
                counts[record.State] = counts.GetValueOrDefault(record.State) + 1;
            }

            return true;
        }
    }

    // The awaits resume in the caller's context, since that is how a clock that tracks work sees the scan.
    private static async Task VisitAsync(
        IJobStore store,
        string jobName,
        JobState? finalState,
        long after,
        Func<JobRecord, bool> visit,
        CancellationToken cancellationToken)
    {
        while (await store.ListAsync(jobName, finalState, after, PageSize, cancellationToken).ConfigureAwait(true)
            is var page && page.Count > 0 && page.All(visit))
        {
            after = page[^1].Position;
        }
    }
}
