using System.Collections.Concurrent;

namespace Polling;

/// <summary>One job's records in a store: writes them, and reads finished ones.</summary>
internal sealed class JobRecords<TInput, TResult> : IRecordWriter
{
    private readonly JobStorage<TInput, TResult> _storage;
    private readonly IJobStore _store;

    // The records from before retries that failed. Such a retry's write may have landed, and its undo have failed too.
    private readonly ConcurrentDictionary<string, JobRecord> _beforeFailedRetries = new(StringComparer.Ordinal);

    public JobRecords(JobStorage<TInput, TResult> storage, IJobStore store)
    {
        _storage = storage;
        _store = store;
        Locks = new(storage.Persistence);
        Notes = new(this, Locks, storage.Persistence.Clock);
        Cleaner = new(storage, store, Locks);
    }

    public IdLocks Locks { get; }

    public EndedRunWriters Notes { get; }

    public RecordCleaner<TInput, TResult> Cleaner { get; }

    public ValueTask WriteAsync(JobRecord record, bool discard, CancellationToken cancellationToken) =>
        discard && !record.IsPending
            ? _store.DeleteAsync(record.JobName, record.Id, cancellationToken)
            : _store.SaveAsync(record, cancellationToken);

    public IRecordWriter ForNotes(string id) => Notes.Open(id);

    public void TakeBack(JobRecord record) => _storage.Persistence.Clock.Post(() =>
        _storage.Persistence.TryWriteAsync(this, record with { IsPending = false }, discard: true, default));

    public void OnRetryFailed(JobRecord before) => _beforeFailedRetries[before.Id] = before;

    /// <summary>The store has what it should for this id.</summary>
    public void OnSettled(string id) => _beforeFailedRetries.TryRemove(id, out _);

    /// <summary>A record, or the one before it if it is of a retry that was never accepted.</summary>
    public JobRecord? AsItShouldBe(JobRecord? record) =>
        record is { State: JobState.Queued } ? _beforeFailedRetries.GetValueOrDefault(record.Id, record) : record;

    /// <summary>The last update of a stored run, unless it is unreadable or should be gone by now.</summary>
    public JobUpdate<TResult>? Read(JobRecord? record) => Read(AsItShouldBe(record), _storage.Codec.ReadUpdate);

    /// <summary>The same with its input and checkpoint.</summary>
    public StoredRun<TInput, TResult>? ReadWhole(JobRecord? record) => Read(AsItShouldBe(record), _storage.ReadWhole);

    private T? Read<T>(JobRecord? record, Func<JobRecord, Checkpoint, T> read)
        where T : class
    {
        if (record is null || Cleaner.IsExpired(record))
        {
            return null;
        }

        try
        {
            var checkpoint = Checkpoint.Parse(record.Checkpoint);
            return checkpoint.Discard && record.State.IsFinal() ? null : read(record, checkpoint);
        }
        catch (Exception error)
        {
            Log.RecordUnreadable(_storage.Persistence.Logger, record.JobName, record.Id, error);
            return null;
        }
    }
}
