using System.Collections.Concurrent;

namespace Polling;

/// <summary>Writes the notes on ended runs, unless a retry, a deletion or a new run has taken their record since.</summary>
internal sealed class NoteWriters(IRecordWriter records, IdTurns turns, Clock clock)
{
    private readonly ConcurrentDictionary<string, Writer> _open = new(StringComparer.Ordinal);

    public IRecordWriter Open(string id) => _open[id] = new(this);

    /// <summary>For whoever has the id's turn.</summary>
    /// <returns>What silences the notes of the run that has the id now. Call it once that record is gone.</returns>
    public Action PrepareToSilence(string id)
    {
        Writer? writer = _open.GetValueOrDefault(id);
        return () => Close(id, writer);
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
        using Turn turn = await turns.TakeAsync(record.Id, cancellationToken).ConfigureAwait(clock.IsTracked);
        if (_open.GetValueOrDefault(record.Id) == writer)
        {
            Close(record.Id, record.IsPending ? null : writer);
            await records.WriteAsync(record, discard, cancellationToken).ConfigureAwait(clock.IsTracked);
        }
    }

    private sealed class Writer(NoteWriters all) : IRecordWriter
    {
        public ValueTask WriteAsync(JobRecord record, bool discard, CancellationToken cancellationToken) =>
            all.WriteAsync(this, record, discard, cancellationToken);

        // It writes no start.
        public void TakeBack(JobRecord record)
        {
        }
    }
}
