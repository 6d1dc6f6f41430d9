namespace Polling;

/// <summary>The writer of a run that was given its id. If the start fails, it restores the id's record.</summary>
/// <param name="records">Where its writes go.</param>
/// <param name="persistence">Has the clock.</param>
/// <param name="before">The record that the id had, if any.</param>
internal sealed class UndoableWriter<TInput, TResult>(
    JobRecords<TInput, TResult> records, Persistence persistence, JobRecord? before) : IRecordWriter
{
    private readonly TaskCompletionSource _undone = new();
    private JobRecord? _before = before;
    private volatile JobRecord? _first;
    private volatile bool _isWritingFirst;
    private volatile bool _isAccepted;
    private bool _isUndoing;

    public ValueTask WriteAsync(JobRecord record, bool discard, CancellationToken cancellationToken) =>
        _first is null && !_isAccepted
            ? WriteFirstAsync(record, discard, cancellationToken)
            : records.WriteAsync(record, discard, cancellationToken);

    public IRecordWriter ForEndedRun(string id) => records.ForEndedRun(id);

    public void TakeBack(JobRecord record) => BeginUndo();

    /// <summary>Releases what an undo would need.</summary>
    public void OnAccepted()
    {
        _isAccepted = true;
        _first = null;
        _before = null;
    }

    /// <summary>Puts back what the store had, since the first write may have landed despite its error.</summary>
    public Task UndoAsync()
    {
        if (_first is null)
        {
            return Task.CompletedTask;
        }

        // A write that is overdue is taken back when it returns.
        if (!_isWritingFirst)
        {
            BeginUndo();
        }

        return _undone.Task;
    }

    private async ValueTask WriteFirstAsync(JobRecord record, bool discard, CancellationToken cancellationToken)
    {
        _isWritingFirst = true;
        _first = record;
        try
        {
            await records.WriteAsync(record, discard, cancellationToken).ConfigureAwait(persistence.Clock.IsTracked);
        }
        finally
        {
            _isWritingFirst = false;
        }
    }

    private void BeginUndo()
    {
        if (!Interlocked.Exchange(ref _isUndoing, true))
        {
            persistence.Clock.Post(WriteBackAsync);
        }
    }

    private async Task WriteBackAsync()
    {
        using IDisposable? tracked = persistence.Clock.Tracker?.BeginCall("a write to the store");
        await records.UndoAsync(_first!, _before).ConfigureAwait(persistence.Clock.IsTracked);
        _undone.SetResult();
    }
}
