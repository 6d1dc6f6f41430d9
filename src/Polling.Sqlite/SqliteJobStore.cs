namespace Polling.Sqlite;

/// <summary>A job store in one SQLite file, for one process at a time. A write that has returned survives a power cut.</summary>
public sealed class SqliteJobStore : IJobStore, IDisposable
{
    private const string Select = JobRows.Select;
    private const int DeletesAtOnce = 1000;

    /// <summary>Opens the file, creating it or bringing its schema up to date if need be.</summary>
    /// <param name="path">The file. The store also keeps <c>-wal</c>, <c>-shm</c> and <c>.lock</c> files beside it.</param>
    /// <exception cref="JobStoreException">The file is in use, is not a job store, or is from a newer version. It has not been changed.</exception>
    public SqliteJobStore(string path)
        : this(path, Schema.Steps)
    {
    }

    internal SqliteJobStore(string path, IReadOnlyList<string> schema)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(path);
        Database = new DatabaseThread(new DatabaseFile(path, schema), path);
    }

    internal DatabaseThread Database { get; }

    /// <inheritdoc/>
    public ValueTask SaveAsync(JobRecord record, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(record);
        return new(Database.Run(isWrite: true, database => JobRows.Save(database, record), cancellationToken));
    }

    /// <inheritdoc/>
    public ValueTask DeleteAsync(string jobName, string id, CancellationToken cancellationToken = default) =>
        new(Database.Run(isWrite: true, database => database.Execute("DELETE FROM jobs WHERE name = ?1 AND id = ?2", jobName, id), cancellationToken));

    /// <inheritdoc/>
    public async ValueTask DeleteFinishedAsync(string jobName, DateTimeOffset finishedBy, CancellationToken cancellationToken = default)
    {
        // A piece at a time, so that running jobs' writes get in between.
        const string Sql = "DELETE FROM jobs WHERE position IN (SELECT position FROM jobs WHERE name = ?1 AND pending = 0 AND finished_at <= ?2 LIMIT ?3)";
        int deleted;
        do
        {
            deleted = await Database.Run(isWrite: true, database => database.Execute(Sql, jobName, finishedBy.UtcTicks, DeletesAtOnce), cancellationToken).ConfigureAwait(false);
        }
        while (deleted == DeletesAtOnce);

        await Database.TidyAsync(cancellationToken).ConfigureAwait(false);
    }

    /// <inheritdoc/>
    public async ValueTask<JobRecord?> FindAsync(string jobName, string id, CancellationToken cancellationToken = default) =>
        (await QueryAsync($"{Select} WHERE name = ?1 AND id = ?2", [jobName, id], cancellationToken).ConfigureAwait(false)).FirstOrDefault();

    /// <inheritdoc/>
    public async ValueTask<JobRecord?> FindByKeyAsync(string jobName, string key, CancellationToken cancellationToken = default) =>
        (await QueryAsync($"{Select} WHERE name = ?1 AND key = ?2 ORDER BY position DESC LIMIT 1", [jobName, key], cancellationToken).ConfigureAwait(false)).FirstOrDefault();

    /// <inheritdoc/>
    public async ValueTask<IReadOnlyList<JobRecord>> ListAsync(string jobName, JobState? finalState, long afterPosition, int limit, CancellationToken cancellationToken = default) =>
        await (finalState is { } state
            ? QueryAsync($"{Select} WHERE name = ?1 AND position > ?2 AND state = ?4 AND finished_at IS NOT NULL ORDER BY position LIMIT ?3", [jobName, afterPosition, limit, state.ToString()], cancellationToken)
            : QueryAsync($"{Select} WHERE name = ?1 AND position > ?2 ORDER BY position LIMIT ?3", [jobName, afterPosition, limit], cancellationToken)).ConfigureAwait(false);

    /// <inheritdoc/>
    public async ValueTask<IReadOnlyList<JobRecord>> LoadPendingAsync(CancellationToken cancellationToken = default) =>
        await QueryAsync($"{Select} WHERE pending = 1 ORDER BY position", [], cancellationToken).ConfigureAwait(false);

    /// <summary>Finishes the writes that have been asked for, and releases the file.</summary>
    public void Dispose() => Database.Dispose();

    private Task<List<JobRecord>> QueryAsync(string sql, object?[] arguments, CancellationToken cancellationToken) =>
        Database.Run(isWrite: false, database => database.Query(JobRows.Read, sql, arguments), cancellationToken);
}
