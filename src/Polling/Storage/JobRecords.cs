using System.Collections.Concurrent;

namespace Polling;

/// <summary>One job's records in a store: writes them, and says which of them count.</summary>
internal sealed class JobRecords<TInput, TResult> : IRecordWriter
{
    private readonly JobStorage<TInput, TResult> _storage;
    private readonly IJobStore _store;

    // The records from before the retries that have not been accepted. If a retry fails, its write may have landed
    // all the same, and its undo may fail too.
    private readonly ConcurrentDictionary<string, JobRecord> _beforeRetries = new(StringComparer.Ordinal);

    public JobRecords(JobStorage<TInput, TResult> storage, IJobStore store)
    {
        _storage = storage;
        _store = store;
        Locks = new(storage.Persistence);
        EndedRuns = new(this, Locks, storage.Persistence.Clock);
        Cleaner = new(storage, store, Locks);
    }

    public IdLocks Locks { get; }

    public EndedRunWriters EndedRuns { get; }

    public RecordCleaner<TInput, TResult> Cleaner { get; }

    public ValueTask WriteAsync(JobRecord record, bool discard, CancellationToken cancellationToken) =>
        discard && !record.IsPending
            ? _store.DeleteAsync(record.JobName, record.Id, cancellationToken)
            : _store.SaveAsync(record, cancellationToken);

    public IRecordWriter ForNotes(string id) => EndedRuns.Open(id);

    public void TakeBack(JobRecord record) => _storage.Persistence.Clock.Post(() =>
        _storage.Persistence.TryWriteAsync(this, record with { IsPending = false }, discard: true, default));

    public void OnRetryBegun(JobRecord before) => _beforeRetries[before.Id] = before;

    /// <summary>The store has what it should for this id.</summary>
    public void OnSettled(string id) => _beforeRetries.TryRemove(id, out _);

    /// <summary>A record, or the one before it if it is of a retry that was never accepted.</summary>
    public JobRecord? WithoutUnacceptedRetry(JobRecord? record) =>
        record is { State: JobState.Queued } ? _beforeRetries.GetValueOrDefault(record.Id, record) : record;

    /// <summary>The record as callers are to see it, or null if it has expired.</summary>
    public JobRecord? Visible(JobRecord? record) =>
        WithoutUnacceptedRetry(record) is { } accepted && !Cleaner.IsExpired(accepted) ? accepted : null;
}
