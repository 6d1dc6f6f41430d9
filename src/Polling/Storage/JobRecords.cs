using System.Collections.Concurrent;

namespace Polling;

/// <summary>One job's records in a store: writes them, and says which of them count.</summary>
internal sealed class JobRecords<TInput, TResult> : IRecordWriter
{
    /// <summary>Bounds memory in a long outage. The writes that may have landed are those of its beginning.</summary>
    private const int MostFailedUndos = 10_000;

    private readonly Persistence _persistence;
    private readonly IJobStore _store;
    private readonly WriteRepeater _undoRepeater;

    // The writers that may still update an ended run's record. A retry, a deletion or a new run closes its id's writer.
    private readonly ConcurrentDictionary<string, EndedRunWriter> _openWriters = new(StringComparer.Ordinal);

    // The records from before the retries that have not been accepted. If a retry fails, its write may have landed
    // all the same, and its undo may fail too.
    private readonly ConcurrentDictionary<string, JobRecord> _beforeRetries = new(StringComparer.Ordinal);

    // The undos that have failed, by id. They share one repeater, since an outage may fail any number of starts.
    private readonly ConcurrentDictionary<string, Undo> _failedUndos = new(StringComparer.Ordinal);

    public JobRecords(JobStorage<TInput, TResult> storage, IJobStore store)
    {
        _persistence = storage.Persistence;
        _store = store;
        _undoRepeater = new(_persistence, RepeatUndosAsync);
        Locks = new(_persistence);
        Cleaner = new(storage, store, Locks);
    }

    public IdLocks Locks { get; }

    public RecordCleaner<TInput, TResult> Cleaner { get; }

    public ValueTask WriteAsync(JobRecord record, bool discard, CancellationToken cancellationToken) =>
        discard && !record.IsPending
            ? _store.DeleteAsync(record.JobName, record.Id, cancellationToken)
            : _store.SaveAsync(record, cancellationToken);

    public IRecordWriter ForEndedRun(string id) => _openWriters[id] = new(this);

    /// <returns>An action that drops the later writes of the id's run. Call it once that record is gone.</returns>
    public Action PrepareToClose(string id)
    {
        EndedRunWriter? writer = _openWriters.GetValueOrDefault(id);
        return () => _openWriters.TryRemove(new(id, writer!));
    }

    /// <summary>
    /// Copies a record that owes a cancel, before the holder of the id's lock removes it. The run's writer deletes the
    /// copy when the cancel is settled.
    /// </summary>
    /// <returns>The copy to save first. See <see cref="CancelRecords"/>.</returns>
    public JobRecord CopyOwedCancel(JobRecord record)
    {
        EndedRunWriter? writer = _openWriters.GetValueOrDefault(record.Id);
        string id = writer?.CancelRecord?.Id ?? Guid.CreateVersion7().ToString();
        JobRecord copy = CancelRecords.CopyOf(record, id) with { JobName = CancelRecords.NameFor(record.JobName) };
        writer?.CancelRecord = copy;
        return copy;
    }

    public void TakeBack(JobRecord record) => _persistence.Clock.Post(() => TakeBackAsync(record));

    /// <summary>Undoes the first write of a failed start or retry. If that fails too, it is repeated later.</summary>
    /// <param name="first">The record that may have landed.</param>
    /// <param name="before">The record that its id had, if any.</param>
    public Task UndoAsync(JobRecord first, JobRecord? before)
    {
        var deletion = new JobRecord { JobName = first.JobName, Id = first.Id, Input = "", Checkpoint = "" };
        return TryUndoAsync(new(before ?? deletion, Discard: before is null), CancellationToken.None);
    }

    public void OnRetryBegun(JobRecord before) => _beforeRetries[before.Id] = before;

    /// <summary>Says that the store has the right record for this id.</summary>
    public void OnSettled(string id)
    {
        _beforeRetries.TryRemove(id, out _);
        _failedUndos.TryRemove(id, out _);
    }

    /// <summary>Replaces the record of a retry that was never accepted with the record from before it.</summary>
    public JobRecord? WithoutUnacceptedRetry(JobRecord? record) =>
        record is { State: JobState.Queued } ? _beforeRetries.GetValueOrDefault(record.Id, record) : record;

    /// <summary>The record as callers are to see it, or null if it has expired.</summary>
    public JobRecord? Visible(JobRecord? record) =>
        WithoutUnacceptedRetry(record) is { } accepted && !Cleaner.IsExpired(accepted) ? accepted : null;

    /// <summary>Looks first, since a needless deletion succeeds on a full disk and would pass for a recovery.</summary>
    private async Task TakeBackAsync(JobRecord first)
    {
        Clock clock = _persistence.Clock;
        using IDisposable? tracked = clock.Tracker?.BeginCall("a write to the store");
        try
        {
            if (await _store.FindAsync(first.JobName, first.Id).ConfigureAwait(clock.IsTracked) is null)
            {
                return;
            }
        }
        catch (Exception)
        {
            // The record may be there.
        }

        await UndoAsync(first, before: null).ConfigureAwait(clock.IsTracked);
    }

    private async Task<bool> TryUndoAsync(Undo undo, CancellationToken cancellationToken)
    {
        Exception? error = await _persistence.TryWriteAsync(this, undo.Record, undo.Discard, cancellationToken)
            .ConfigureAwait(_persistence.Clock.IsTracked);
        if (error is not null)
        {
            if (_failedUndos.Count < MostFailedUndos)
            {
                _failedUndos[undo.Record.Id] = undo;
            }

            _undoRepeater.RepeatLater();
        }

        return error is null;
    }

    private async Task RepeatUndosAsync(CancellationToken cancellationToken)
    {
        foreach ((string id, _) in _failedUndos)
        {
            await _persistence.WithinWriteTimeoutAsync(token => RepeatUndoAsync(id, token), cancellationToken)
                .ConfigureAwait(_persistence.Clock.IsTracked);
            if (_failedUndos.ContainsKey(id))
            {
                // The store still fails, so the others wait for the next round too.
                return;
            }
        }
    }

    private async Task RepeatUndoAsync(string id, CancellationToken cancellationToken)
    {
        bool isTracked = _persistence.Clock.IsTracked;
        using IdLock idLock = await Locks.TakeAsync(id, cancellationToken).ConfigureAwait(isTracked);
        if (!_failedUndos.TryGetValue(id, out Undo? undo))
        {
            return;
        }

        // A first write is of a queued run. Any other record means that it never landed, or has been replaced since.
        JobRecord? stored =
            await _store.FindAsync(undo.Record.JobName, id, cancellationToken).ConfigureAwait(isTracked);
        if (stored?.State != JobState.Queued || await TryUndoAsync(undo, cancellationToken).ConfigureAwait(isTracked))
        {
            _failedUndos.TryRemove(id, out _);
        }
    }

    /// <summary>The write that gives an id back the record that it had, or deletes its record.</summary>
    private sealed record Undo(JobRecord Record, bool Discard);

    private sealed class EndedRunWriter(JobRecords<TInput, TResult> records) : IRecordWriter
    {
        /// <summary>The id's lock guards this copy.</summary>
        public JobRecord? CancelRecord { get; set; }

        public async ValueTask WriteAsync(JobRecord record, bool discard, CancellationToken cancellationToken)
        {
            bool isTracked = records._persistence.Clock.IsTracked;
            using IdLock idLock = await records.Locks.TakeAsync(record.Id, cancellationToken).ConfigureAwait(isTracked);
            if (CancelRecord is { } copy && !CancelRecords.OwesCancel(record))
            {
                await records._store.DeleteAsync(copy.JobName, copy.Id, cancellationToken).ConfigureAwait(isTracked);
                CancelRecord = null;
            }

            if (records._openWriters.GetValueOrDefault(record.Id) == this)
            {
                await records.WriteAsync(record, discard, cancellationToken).ConfigureAwait(isTracked);
            }

            // The writer closes only once its last write has succeeded, since a failed one is repeated.
            if (!record.IsPending)
            {
                records._openWriters.TryRemove(new(record.Id, this));
            }
        }
    }
}
