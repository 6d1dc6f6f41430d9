namespace Polling;

/// <summary>
/// Keeps runs across restarts. One runner uses a store at a time, from many threads, with at most one write in flight
/// for each run.
/// </summary>
/// <remarks>
/// Nothing keeps a second process off a store of your own. Two would each resume the same runs, and create their remote
/// work twice. For replicas, use a back end for a cluster, such as <c>Polling.Orleans</c>.
/// </remarks>
public interface IJobStore
{
    /// <summary>
    /// Adds a record, or replaces the one with its name and id, which keeps its position. It returns once the record is
    /// durable.
    /// </summary>
    /// <param name="record">The record. The store assigns its position.</param>
    /// <param name="cancellationToken">A write that this cancels must not happen.</param>
    ValueTask SaveAsync(JobRecord record, CancellationToken cancellationToken = default);

    /// <summary>Removes a record, if it is there.</summary>
    /// <param name="jobName">The job's registered name.</param>
    /// <param name="id">The run's id.</param>
    /// <param name="cancellationToken">Abandons the request.</param>
    ValueTask DeleteAsync(string jobName, string id, CancellationToken cancellationToken = default);

    /// <summary>Removes one job's records that finished at or before a time and are not pending.</summary>
    /// <param name="jobName">The job's registered name.</param>
    /// <param name="finishedBy">The time.</param>
    /// <param name="cancellationToken">Abandons the request.</param>
    ValueTask DeleteFinishedAsync(
        string jobName, DateTimeOffset finishedBy, CancellationToken cancellationToken = default);

    /// <summary>Finds a record by id.</summary>
    /// <param name="jobName">The job's registered name.</param>
    /// <param name="id">The run's id.</param>
    /// <param name="cancellationToken">Abandons the request.</param>
    ValueTask<JobRecord?> FindAsync(string jobName, string id, CancellationToken cancellationToken = default);

    /// <summary>Finds the record with the highest position among those with a key.</summary>
    /// <param name="jobName">The job's registered name.</param>
    /// <param name="key">The key.</param>
    /// <param name="cancellationToken">Abandons the request.</param>
    ValueTask<JobRecord?> FindByKeyAsync(string jobName, string key, CancellationToken cancellationToken = default);

    /// <summary>Lists one job's records by position.</summary>
    /// <param name="jobName">The job's registered name.</param>
    /// <param name="finalState">The final state to list, or null for all records.</param>
    /// <param name="afterPosition">Only records after this position; 0 for the first page.</param>
    /// <param name="limit">The most records to give.</param>
    /// <param name="cancellationToken">Abandons the request.</param>
    ValueTask<IReadOnlyList<JobRecord>> ListAsync(
        string jobName,
        JobState? finalState,
        long afterPosition,
        int limit,
        CancellationToken cancellationToken = default);

    /// <summary>
    /// Finds one job's records by their labels. By default it reads all that <see cref="ListAsync"/> gives.
    /// </summary>
    /// <param name="query">Which records, and which page.</param>
    /// <param name="cancellationToken">Abandons the request.</param>
    ValueTask<IReadOnlyList<JobRecord>> SearchAsync(RecordQuery query, CancellationToken cancellationToken = default) =>
        StoreScans.SearchAsync(this, query, cancellationToken);

    /// <summary>
    /// Counts one job's finished records by state. By default it reads all that <see cref="ListAsync"/> gives.
    /// </summary>
    /// <param name="jobName">The job's registered name.</param>
    /// <param name="cancellationToken">Abandons the request.</param>
    ValueTask<IReadOnlyDictionary<JobState, long>> CountFinishedAsync(
        string jobName, CancellationToken cancellationToken = default) =>
        StoreScans.CountFinishedAsync(this, jobName, cancellationToken);

    /// <summary>
    /// Gives every pending record, whatever its job name, by position. A runner calls it once, before anything else.
    /// </summary>
    /// <param name="cancellationToken">Abandons the request.</param>
    ValueTask<IReadOnlyList<JobRecord>> LoadPendingAsync(CancellationToken cancellationToken = default);
}
