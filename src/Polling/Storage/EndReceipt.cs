namespace Polling;

/// <summary>
/// The record of a run that has ended, for as long as its handlers have not run or its remote cancel is owed.
/// </summary>
/// <remarks>
/// Either may be settled first, from any thread. If a note is lost, the next process does that part again.
/// </remarks>
internal sealed class EndReceipt(
    JobRecord record, Checkpoint checkpoint, bool hasHandlers, Persistence persistence, IRecordWriter writer)
    : IEndReceipt
{
    private readonly Lock _lock = new();
    private bool _areHandlersDue = hasHandlers && !checkpoint.HandlersHaveRun;
    private bool _isCancelOwed = checkpoint.CancelIsOwed;
    private Task _lastWrite = Task.CompletedTask;

    public Task NoteHandlersRanAsync(CancellationToken cancellationToken) =>
        NoteAsync(() => _areHandlersDue = false, cancellationToken);

    public Task NoteCancelSettledAsync(CancellationToken cancellationToken) =>
        NoteAsync(() => _isCancelOwed = false, cancellationToken);

    private Task NoteAsync(Action settle, CancellationToken cancellationToken) => persistence.WithinWriteTimeoutAsync(
        async token =>
        {
            // A store has one write in flight for each run at most.
            var written = new TaskCompletionSource();
            Task before;
            JobRecord settled;
            lock (_lock)
            {
                settle();
                settled = Describe();
                before = _lastWrite;
                _lastWrite = written.Task;
            }

            try
            {
                await before.ConfigureAwait(persistence.Clock.IsTracked);
                await persistence.TryWriteAsync(writer, settled, checkpoint.Discard, token)
                    .ConfigureAwait(persistence.Clock.IsTracked);
            }
            finally
            {
                written.SetResult();
            }
        },
        cancellationToken);

    // What is owed counts only in a pending record.
    private JobRecord Describe()
    {
        Checkpoint left = checkpoint with { HandlersHaveRun = !_areHandlersDue, CancelIsOwed = _isCancelOwed };
        return _areHandlersDue || _isCancelOwed
            ? record with { Checkpoint = left.Format() }
            : record with { IsPending = false };
    }
}
