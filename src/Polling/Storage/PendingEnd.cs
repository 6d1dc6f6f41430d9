namespace Polling;

/// <summary>
/// The record of a run that has ended, for as long as its handlers have not run or its remote cancel is owed.
/// </summary>
/// <remarks>
/// Either may be settled first, from any thread. If a write is lost, the next process does that part again.
/// </remarks>
internal sealed class PendingEnd(
    JobRecord record, Checkpoint checkpoint, bool hasHandlers, Persistence persistence, IRecordWriter writer)
    : IPendingEnd
{
    private readonly Lock _lock = new();
    private readonly IRecordWriter _writer = writer.ForNotes(record.Id);
    private bool _areHandlersDue = hasHandlers && !checkpoint.HandlersHaveRun;
    private bool _isCancelOwed = checkpoint.CancelIsOwed;
    private bool _wasWorkCanceled = checkpoint.WorkWasCanceled;
    private bool _hasNews;
    private bool _isWriting;

    public Task NoteHandlersRanAsync(CancellationToken cancellationToken) =>
        NoteAsync(() => _areHandlersDue = false, cancellationToken);

    public Task NoteCancelSettledAsync(bool wasWorkCanceled, CancellationToken cancellationToken) =>
        NoteAsync(
            () =>
            {
                _isCancelOwed = false;
                _wasWorkCanceled = wasWorkCanceled;
            },
            cancellationToken);

    private Task NoteAsync(Action settle, CancellationToken cancellationToken)
    {
        lock (_lock)
        {
            settle();
            _hasNews = true;

            // A store has one write in flight for each run at most, so the call that is writing saves this too.
            if (_isWriting)
            {
                return Task.CompletedTask;
            }

            _isWriting = true;
        }

        return persistence.WithinWriteTimeoutAsync(WriteAsync, cancellationToken);
    }

    private async Task WriteAsync(CancellationToken cancellationToken)
    {
        while (TakeNews() is { } settled)
        {
            await persistence.TryWriteAsync(_writer, settled, checkpoint.Discard, cancellationToken)
                .ConfigureAwait(persistence.Clock.IsTracked);
        }
    }

    private JobRecord? TakeNews()
    {
        lock (_lock)
        {
            _isWriting = _hasNews;
            _hasNews = false;
            return _isWriting ? Describe() : null;
        }
    }

    // Only a pending record is read for what is owed, so any other can keep its checkpoint.
    private JobRecord Describe()
    {
        Checkpoint left = checkpoint with
        {
            HandlersHaveRun = !_areHandlersDue,
            CancelIsOwed = _isCancelOwed,
            WorkWasCanceled = _wasWorkCanceled,
        };
        bool isPending = _areHandlersDue || _isCancelOwed;
        return isPending || _wasWorkCanceled != checkpoint.WorkWasCanceled
            ? record with { IsPending = isPending, Checkpoint = left.Format() }
            : record with { IsPending = false };
    }
}
