namespace Polling.Sqlite;

/// <summary>Finds the records that pass all of a query's filters.</summary>
/// <remarks>
/// Each filter has an index in the order of positions. They take turns to read their next few positions, and to try those
/// on the others. The rarest filter covers the most ground in a turn, so the work follows it, though nobody knows which it is.
/// </remarks>
internal static class RecordSearch
{
    private const int PositionsPerTurn = 64;

    public static List<JobRecord> Run(DatabaseFile database, RecordQuery query, CancellationToken cancellationToken)
    {
        // The first two are the job's name and the last position that has been tried.
        List<object?> values = [query.JobName, query is { NewestFirst: true, After: 0 } ? long.MaxValue : query.After];
        Filter[] filters = [.. FiltersOf(query, values)];
        string[] turns = [.. filters.Select(filter => TurnOf(filter, filters, query.NewestFirst))];
        object?[] arguments = [.. values];
        List<JobRecord> found = [];
        for (int turn = 0; found.Count < query.Limit; turn = (turn + 1) % turns.Length)
        {
            cancellationToken.ThrowIfCancellationRequested();
            var tried = database.Query(row => (Position: row.GetInt64(0), PassesAll: row.GetBoolean(1)), turns[turn], arguments);
            found.AddRange(tried
                .Where(candidate => candidate.PassesAll)
                .SelectMany(match => database.Query(JobRows.Read, $"{JobRows.Select} WHERE position = ?1", match.Position))
                .Where(query.Matches)
                .Take(query.Limit - found.Count));
            if (tried.Count < PositionsPerTurn)
            {
                break;
            }

            arguments[1] = tried[^1].Position;
        }

        return found;
    }

    /// <param name="query">The query.</param>
    /// <param name="values">Gets the texts that the filters compare with, which are never part of the SQL.</param>
    private static IEnumerable<Filter> FiltersOf(RecordQuery query, List<object?> values)
    {
        Label[] labels = [.. Labels.Of(query.Tenant, query.Tags, query.Ticket)];
        foreach (Label label in labels)
        {
            yield return new("labels", "job", $"name = ?1 AND label = {Parameter(label.Kind)} AND text = {Parameter(label.Text)}");
        }

        if (query.FinalState is { } state)
        {
            yield return new("jobs INDEXED BY jobs_by_end", "position", $"name = ?1 AND state = {Parameter(state.ToString())} AND finished_at IS NOT NULL");
        }
        else if (labels.Length == 0)
        {
            yield return new("jobs INDEXED BY jobs_by_name", "position", "name = ?1");
        }

        string Parameter(string value)
        {
            values.Add(value);
            return FormattableString.Invariant($"?{values.Count}");
        }
    }

    private static string TurnOf(Filter leader, Filter[] all, bool newestFirst)
    {
        IEnumerable<string> checks = all.Where(filter => filter != leader)
            .Select(other => $"EXISTS (SELECT 1 FROM {other.Source} WHERE {other.Condition} AND {other.Position} = candidate)");
        string next = newestFirst ? "< ?2 ORDER BY 1 DESC" : "> ?2 ORDER BY 1";
        return $"""
            SELECT candidate, {string.Join(" AND ", checks.DefaultIfEmpty("1"))}
            FROM (SELECT {leader.Position} AS candidate FROM {leader.Source} WHERE {leader.Condition} AND {leader.Position} {next} LIMIT {PositionsPerTurn})
            ORDER BY candidate {(newestFirst ? "DESC" : "")}
            """;
    }

    /// <param name="Source">The table or index.</param>
    /// <param name="Position">Its column of positions.</param>
    /// <param name="Condition">What its rows must have.</param>
    private sealed record Filter(string Source, string Position, string Condition);
}
