namespace Polling;

/// <summary>
/// The record of a run that has ended, for as long as its handlers have not run or its remote cancel is owed.
/// </summary>
/// <remarks>
/// Either may be settled first, from any thread. A write that fails is repeated, and the writer drops it if the run has
/// been retried or deleted since. If the runner stops first, the next process does that part again.
/// </remarks>
internal sealed class PendingEnd(
    JobRecord record, Checkpoint checkpoint, bool hasHandlers, Persistence persistence, IRecordWriter writer)
    : IPendingEnd
{
    private readonly Lock _lock = new();
    private readonly IRecordWriter _writer = writer.ForEndedRun(record.Id);
    private bool _areHandlersDue = hasHandlers && !checkpoint.HandlersHaveRun;
    private bool _isCancelOwed = checkpoint.CancelIsOwed;
    private bool _wasWorkCanceled = checkpoint.WorkWasCanceled;
    private bool _isDirty;
    private bool _isWriting;
    private volatile bool _hasWriteFailed;
    private WriteRepeater? _repeater;

    public Task SaveHandlersRanAsync(CancellationToken cancellationToken) =>
        SaveAsync(() => _areHandlersDue = false, cancellationToken);

    public Task SaveCancelSettledAsync(bool wasWorkCanceled, CancellationToken cancellationToken) =>
        SaveAsync(
            () =>
            {
                _isCancelOwed = false;
                _wasWorkCanceled = wasWorkCanceled;
            },
            cancellationToken);

    private Task SaveAsync(Action settle, CancellationToken cancellationToken)
    {
        lock (_lock)
        {
            settle();
            _isDirty = true;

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
        while (TakeUnsaved() is { } settled)
        {
            Exception? error = await persistence.TryWriteAsync(_writer, settled, checkpoint.Discard, cancellationToken)
                .ConfigureAwait(persistence.Clock.IsTracked);
            _hasWriteFailed = error is not (null or JobMovedException);
            if (_hasWriteFailed)
            {
                (_repeater ??= new(persistence, RepeatAsync)).RepeatLater();
            }
        }
    }

    private Task RepeatAsync(CancellationToken cancellationToken) =>
        _hasWriteFailed ? SaveAsync(static () => { }, cancellationToken) : Task.CompletedTask;

    private JobRecord? TakeUnsaved()
    {
        lock (_lock)
        {
            _isWriting = _isDirty;
            _isDirty = false;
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
