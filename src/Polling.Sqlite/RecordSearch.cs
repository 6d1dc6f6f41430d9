namespace Polling.Sqlite;

/// <summary>Finds the records that pass all of a query's filters.</summary>
/// <remarks>
/// Each filter has an index in the order of positions. They take turns to skip to the next position that each has, until
/// all agree on one. So the work follows the rarest filter, which SQLite's planner could not know.
/// </remarks>
internal static class RecordSearch
{
    public static List<JobRecord> Run(DatabaseFile database, RecordQuery query, CancellationToken cancellationToken)
    {
        int step = query.NewestFirst ? -1 : 1;
        Func<long, long?>[] filters = [.. FiltersOf(database, query)];
        List<JobRecord> found = [];
        long position = query is { NewestFirst: true, After: 0 } ? long.MaxValue : query.After + step;
        int agreeing = 0;
        for (int turn = 0; found.Count < query.Limit && filters[turn](position) is { } next; turn = (turn + 1) % filters.Length)
        {
            cancellationToken.ThrowIfCancellationRequested();
            agreeing = next == position ? agreeing + 1 : 1;
            position = next;
            if (agreeing == filters.Length)
            {
                found.AddRange(database.Query(JobRows.Read, $"{JobRows.Select} WHERE position = ?1", position).Where(query.Matches));
                position += step;
                agreeing = 0;
            }
        }

        return found;
    }

    /// <summary>Each gives the first position that passes it, from a position on.</summary>
    private static IEnumerable<Func<long, long?>> FiltersOf(DatabaseFile database, RecordQuery query)
    {
        Label[] labels = [.. Labels.Of(query.Tenant, query.Tags, query.Ticket)];
        string byLabel = $"SELECT job FROM labels WHERE name = ?1 AND label = ?3 AND text = ?4 AND {FirstFrom("job")}";
        foreach (Label label in labels)
        {
            yield return from => database.NumberIfAny(byLabel, query.JobName, from, label.Kind, label.Text);
        }

        if (query.FinalState?.ToString() is { } state)
        {
            string byState = $"SELECT position FROM jobs INDEXED BY jobs_by_end WHERE name = ?1 AND state = ?3 AND finished_at IS NOT NULL AND {FirstFrom("position")}";
            yield return from => database.NumberIfAny(byState, query.JobName, from, state);
        }
        else if (labels.Length == 0)
        {
            string byName = $"SELECT position FROM jobs INDEXED BY jobs_by_name WHERE name = ?1 AND {FirstFrom("position")}";
            yield return from => database.NumberIfAny(byName, query.JobName, from);
        }

        string FirstFrom(string column) =>
            query.NewestFirst ? $"{column} <= ?2 ORDER BY {column} DESC LIMIT 1" : $"{column} >= ?2 ORDER BY {column} LIMIT 1";
    }
}
