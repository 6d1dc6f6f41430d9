namespace Polling;

/// <summary>A store for tests: give it to one runner and then to the next, to see what a restart does.</summary>
public sealed class InMemoryJobStore : IJobStore
{
    private readonly Dictionary<(string JobName, string Id), JobRecord> _records = [];
    private readonly Dictionary<long, JobRecord> _byPosition = [];

    // The positions of each job's records, and of those under each of its keys.
    private readonly Dictionary<(string JobName, string? Key), SortedSet<long>> _positions = [];
    private long _position;

    /// <inheritdoc/>
    public ValueTask SaveAsync(JobRecord record, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(record);
        return Write(
            () =>
            {
                JobRecord? replaced = Remove(record.JobName, record.Id);
                Add(record with { Position = replaced?.Position ?? ++_position });
            },
            cancellationToken);
    }

    /// <inheritdoc/>
    public ValueTask DeleteAsync(string jobName, string id, CancellationToken cancellationToken = default) =>
        Write(() => Remove(jobName, id), cancellationToken);

    /// <inheritdoc/>
    public ValueTask DeleteFinishedAsync(
        string jobName, DateTimeOffset finishedBy, CancellationToken cancellationToken = default) =>
        Write(
            () => After(jobName, 0)
                .Where(record => !record.IsPending && record.FinishedAt <= finishedBy)
                .ToList()
                .ForEach(record => Remove(jobName, record.Id)),
            cancellationToken);

    /// <inheritdoc/>
    public ValueTask<JobRecord?> FindAsync(string jobName, string id, CancellationToken cancellationToken = default) =>
        Read(() => _records.GetValueOrDefault((jobName, id)), cancellationToken);

    /// <inheritdoc/>
    public ValueTask<JobRecord?> FindByKeyAsync(
        string jobName, string key, CancellationToken cancellationToken = default) =>
        Read(
            () => _positions.TryGetValue((jobName, key), out var positions) ? _byPosition[positions.Max] : null,
            cancellationToken);

    /// <inheritdoc/>
    public ValueTask<IReadOnlyList<JobRecord>> ListAsync(
        string jobName,
        JobState? finalState,
        long afterPosition,
        int limit,
        CancellationToken cancellationToken = default) =>
        Read<IReadOnlyList<JobRecord>>(
            () =>
            [
                .. After(jobName, afterPosition)
                    .Where(record => finalState is null || record.State == finalState)
                    .Take(limit),
            ],
            cancellationToken);

    /// <inheritdoc/>
    public ValueTask<IReadOnlyList<JobRecord>> LoadPendingAsync(CancellationToken cancellationToken = default) =>
        Read<IReadOnlyList<JobRecord>>(
            () => [.. _records.Values.Where(record => record.IsPending).OrderBy(record => record.Position)],
            cancellationToken);

    private static (string, string?)[] GroupsOf(JobRecord record) =>
        record.Key is null ? [(record.JobName, null)] : [(record.JobName, null), (record.JobName, record.Key)];

    private IEnumerable<JobRecord> After(string jobName, long position) =>
        _positions.TryGetValue((jobName, null), out SortedSet<long>? positions) && position < positions.Max
            ? positions.GetViewBetween(position + 1, long.MaxValue).Select(next => _byPosition[next])
            : [];

    private void Add(JobRecord record)
    {
        _records[(record.JobName, record.Id)] = _byPosition[record.Position] = record;
        foreach ((string, string?) group in GroupsOf(record))
        {
            SortedSet<long> positions = _positions.GetValueOrDefault(group) ?? (_positions[group] = []);
            positions.Add(record.Position);
        }
    }

    private JobRecord? Remove(string jobName, string id)
    {
        if (!_records.Remove((jobName, id), out JobRecord? record))
        {
            return null;
        }

        _byPosition.Remove(record.Position);
        foreach ((string, string?) group in GroupsOf(record))
        {
            _positions[group].Remove(record.Position);
            if (_positions[group].Count == 0)
            {
                _positions.Remove(group);
            }
        }

        return record;
    }

    private ValueTask Write(Action write, CancellationToken cancellationToken)
    {
        if (cancellationToken.IsCancellationRequested)
        {
            return ValueTask.FromCanceled(cancellationToken);
        }

        lock (_records)
        {
            write();
            return default;
        }
    }

    private ValueTask<T> Read<T>(Func<T> read, CancellationToken cancellationToken)
    {
        lock (_records)
        {
            return cancellationToken.IsCancellationRequested
                ? ValueTask.FromCanceled<T>(cancellationToken)
                : new(read());
        }
    }
}
