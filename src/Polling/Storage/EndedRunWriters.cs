using System.Collections.Concurrent;

namespace Polling;

/// <summary>Writes the notes on ended runs, unless a retry, a deletion or a new run has taken their record since.</summary>
internal sealed class EndedRunWriters(IRecordWriter records, IdLocks locks, Clock clock)
{
    private readonly ConcurrentDictionary<string, Writer> _open = new(StringComparer.Ordinal);

    public IRecordWriter Open(string id) => _open[id] = new(this);

    /// <returns>What drops the later writes of the run that has the id now. Call it once that record is gone.</returns>
    public Action PrepareToClose(string id)
    {
        Writer? writer = _open.GetValueOrDefault(id);
        return () => Close(id, writer);
    }

    /// <summary>
    /// For whoever has the id's turn, and is about to remove a record that owes a cancel. The note that the cancel is
    /// settled will delete the copy.
    /// </summary>
    /// <returns>The copy to save first. See <see cref="CancelRecords"/>.</returns>
    public JobRecord CopyOwedCancel(JobRecord record)
    {
        Writer? writer = _open.GetValueOrDefault(record.Id);
        string id = writer?.CancelRecord?.Id ?? Guid.CreateVersion7().ToString();
        JobRecord copy = CancelRecords.CopyOf(record, id) with { JobName = CancelRecords.NameFor(record.JobName) };
        writer?.CancelRecord = copy;
        return copy;
    }

    private void Close(string id, Writer? writer)
    {
        if (writer is not null)
        {
            _open.TryRemove(new(id, writer));
        }
    }

    private async ValueTask WriteAsync(Writer writer, JobRecord record, bool discard, CancellationToken cancellationToken)
    {
        using IdLock idLock = await locks.TakeAsync(record.Id, cancellationToken).ConfigureAwait(clock.IsTracked);
        if (writer.CancelRecord is { } copy && !CancelRecords.OwesCancel(record))
        {
            await records.WriteAsync(copy with { IsPending = false }, discard: true, cancellationToken).ConfigureAwait(clock.IsTracked);
            writer.CancelRecord = null;
        }

        if (_open.GetValueOrDefault(record.Id) == writer)
        {
            Close(record.Id, record.IsPending ? null : writer);
            await records.WriteAsync(record, discard, cancellationToken).ConfigureAwait(clock.IsTracked);
        }
    }

    private sealed class Writer(EndedRunWriters all) : IRecordWriter
    {
        /// <summary>The id's turn guards it.</summary>
        public JobRecord? CancelRecord { get; set; }

        public ValueTask WriteAsync(JobRecord record, bool discard, CancellationToken cancellationToken) =>
            all.WriteAsync(this, record, discard, cancellationToken);
    }
}
