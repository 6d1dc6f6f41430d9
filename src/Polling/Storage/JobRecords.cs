namespace Polling;

/// <summary>One job's records in a store: writes them, and reads finished ones.</summary>
internal sealed class JobRecords<TInput, TResult> : IRecordWriter
{
    private readonly JobStorage<TInput, TResult> _storage;
    private readonly IJobStore _store;

    public JobRecords(JobStorage<TInput, TResult> storage, IJobStore store)
    {
        _storage = storage;
        _store = store;
        Turns = new(storage.Persistence);
        Notes = new(this, Turns, storage.Persistence.Clock);
        Cleaner = new(storage, store, Turns);
    }

    public IdTurns Turns { get; }

    public NoteWriters Notes { get; }

    public RecordCleaner<TInput, TResult> Cleaner { get; }

    public ValueTask WriteAsync(JobRecord record, bool discard, CancellationToken cancellationToken) =>
        discard && !record.IsPending
            ? _store.DeleteAsync(record.JobName, record.Id, cancellationToken)
            : _store.SaveAsync(record, cancellationToken);

    public IRecordWriter ForNotes(string id) => Notes.Open(id);

    public void TakeBack(JobRecord record) => _storage.Persistence.Clock.Post(() =>
        _storage.Persistence.TryWriteAsync(this, record with { IsPending = false }, discard: true, default));

    /// <summary>The last update of a stored run, unless it is unreadable or should be gone by now.</summary>
    public JobUpdate<TResult>? Read(JobRecord? record) => Read(record, _storage.Codec.ReadUpdate);

    /// <summary>The same with its input and checkpoint.</summary>
    public StoredRun<TInput, TResult>? ReadWhole(JobRecord? record) => Read(record, _storage.ReadWhole);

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
