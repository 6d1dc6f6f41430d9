using System.Diagnostics.CodeAnalysis;

namespace Polling;

/// <summary>
/// Makes one run's writes, one at a time, and repeats those that fail. The scheduler's lock guards it.
/// </summary>
/// <remarks>
/// A write takes the run as it is when the write starts, so changes that pile up behind a slow one cost a single write.
/// The line is booked for that write's limit while there is one, and otherwise for the next attempt after a failure.
/// </remarks>
[SuppressMessage("Design", "CA1001", Justification = "Each write disposes its own token source.")]
internal abstract class WriteQueue(Scheduler scheduler, Persistence persistence, IRecordWriter writer) : Schedulable
{
    private List<Waiter>? _waitersOfNext;
    private List<Waiter>? _waitersOfWrite;
    private CancellationTokenSource? _cancelWrite;
    private bool _isDirty;
    private bool _isOverdue;
    private int _failures;

    /// <summary>Called under the lock after each attempt, with its error, until it returns true.</summary>
    protected delegate bool Waiter(Exception? error);

    /// <summary>From 1 second up to 16.</summary>
    public long RetryDelay => TimeSpan.TicksPerSecond << Math.Clamp(_failures - 1, 0, 4);

    protected IRecordWriter Writer => writer;

    protected bool IsWriting { get; private set; }

    protected bool HasWriteToDo => _isDirty || IsWriting;

    protected abstract bool HasRunEnded { get; }

    /// <summary>Work that the next write needs and that runs user code, if there is any.</summary>
    protected abstract Action? Preparation { get; }

    internal override Call? Wake()
    {
        if (IsWriting)
        {
            OnOverdue();
        }
        else
        {
            Hurry();
        }

        return null;
    }

    /// <summary>Saves the run as it is now, or later.</summary>
    /// <param name="then">Told how that went.</param>
    /// <param name="cancellationToken">For the first write only.</param>
    protected void Save(Waiter? then = null, CancellationToken cancellationToken = default)
    {
        _isDirty = true;
        if (then is not null)
        {
            (_waitersOfNext ??= new(1)).Add(then);
        }

        if (!IsWriting)
        {
            IsWriting = true;
            scheduler.Withdraw(this);

            // On this thread, so that the store gets one caller's starts in their order.
            scheduler.AfterLock(() => scheduler.Clock.Start(() => WriteAsync(cancellationToken)).CrashOnFailure());
        }
    }

    /// <summary>Makes a write that is waiting to be tried again happen now.</summary>
    protected void Hurry()
    {
        if (_isDirty)
        {
            Save();
        }
    }

    /// <summary>The run as it is now. Only the checkpoint is left to format, which need not hold the lock.</summary>
    protected abstract (JobRecord Record, Checkpoint Checkpoint) TakeSnapshot();

    /// <summary>Called before the waiters are told.</summary>
    protected abstract void OnSaved(JobRecord record, Checkpoint checkpoint);

    /// <summary>A write can never succeed. Called before the waiters are told.</summary>
    protected abstract void OnRefused(Exception error);

    /// <summary>An overdue write has returned, and may have landed.</summary>
    protected abstract void OnLateReturn(JobRecord record);

    /// <summary>Called after the waiters have been told.</summary>
    /// <param name="isOverdue">Whether the write has yet to return.</param>
    protected abstract void OnFailed(bool isOverdue);

    /// <returns>Those who wait on.</returns>
    private static List<Waiter>? Tell(List<Waiter>? waiters, Exception? error)
    {
        waiters?.RemoveAll(waiter => waiter(error));
        return waiters is { Count: > 0 } ? waiters : null;
    }

    private static List<Waiter>? Take(ref List<Waiter>? waiters) => Interlocked.Exchange(ref waiters, null);

    private async Task WriteAsync(CancellationToken cancellationToken)
    {
        using IDisposable? tracked = scheduler.Clock.Tracker?.BeginCall("a write to the store");
        CancellationTokenSource cancellation;
        JobRecord record;
        Checkpoint checkpoint;
        using (scheduler.Enter())
        {
            if (Preparation is { } prepare)
            {
                scheduler.AfterLock(() =>
                {
                    prepare();
                    WriteAsync(cancellationToken).CrashOnFailure();
                });
                return;
            }

            _waitersOfWrite = Take(ref _waitersOfNext);
            _isDirty = false;

            // A run that was abandoned has nothing true left to say.
            if (HasRunEnded)
            {
                OnReturned(new ObjectDisposedException("PollingRunner", "The runner has shut down."));
                return;
            }

            (record, checkpoint) = TakeSnapshot();
            _cancelWrite = cancellation = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
            scheduler.WakeAt(this, Ticks.Add(scheduler.Now, Ticks.From(persistence.Options.WriteTimeout)));
        }

        record = record with { Checkpoint = checkpoint.Format() };
        Exception? error = await persistence.TryWriteAsync(writer, record, checkpoint.Discard, cancellation.Token)
            .ConfigureAwait(scheduler.Clock.IsTracked);
        using (scheduler.Enter())
        {
            if (_isOverdue)
            {
                OnLateReturn(record);
            }
            else
            {
                cancellation.Dispose();
            }

            if (error is null)
            {
                OnSaved(record, checkpoint);
            }
            else if (error is RecordRefusedException && !HasRunEnded)
            {
                OnRefused(error);
            }

            OnReturned(error);
        }
    }

    /// <summary>
    /// The write is canceled, and those who wait are told that it has failed. The next one still waits for it to
    /// return: it might yet land, and must not land on top of a newer record.
    /// </summary>
    private void OnOverdue()
    {
        TimeoutException error = persistence.Overdue();
        if (!_isOverdue)
        {
            _isOverdue = true;
            scheduler.Clock.Cancel(_cancelWrite!);
        }

        _failures++;
        scheduler.AfterLock(() => persistence.ReportFailure(error));
        List<Waiter>? ofNext = Take(ref _waitersOfNext);
        _waitersOfWrite = Tell(Take(ref _waitersOfWrite), error);
        KeepForNext(Tell(ofNext, error));
        Fail(isOverdue: true);
    }

    private void OnReturned(Exception? error)
    {
        scheduler.Withdraw(this);
        bool hasNews = _isDirty;
        _isDirty |= error is not null;
        _failures = error is null ? 0 : _failures + 1;
        _cancelWrite = null;
        _isOverdue = false;

        // Still marked as writing, so that what the waiters save goes into one next write.
        KeepForNext(Tell(Take(ref _waitersOfWrite), error));
        IsWriting = false;
        if (HasRunEnded)
        {
            _isDirty = false;
            _waitersOfNext = null;
        }
        else if (error is null || hasNews)
        {
            Hurry();
        }
        else
        {
            Fail(isOverdue: false);
        }
    }

    private void Fail(bool isOverdue)
    {
        OnFailed(isOverdue);
        if (!HasRunEnded)
        {
            scheduler.WakeAt(this, Ticks.Add(scheduler.Now, RetryDelay));
        }
    }

    private void KeepForNext(List<Waiter>? waiters)
    {
        if (waiters is not null)
        {
            (_waitersOfNext ??= new(1)).AddRange(waiters);
        }
    }
}
