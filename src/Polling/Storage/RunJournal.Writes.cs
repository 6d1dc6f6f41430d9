using System.Diagnostics.CodeAnalysis;

namespace Polling;

// Makes one run's writes, one at a time, and repeats those that fail.
// A write takes the run as it is when the write starts, so changes that pile up behind a slow one cost a single write.
// The journal's timer is the timeout of the write in flight, or else the next attempt after a failure.
[SuppressMessage("Design", "CA1001", Justification = "Each write disposes its own token source.")]
internal sealed partial class RunJournal<TInput, TResult> : Schedulable
{
    private List<Waiter>? _waitersOfNext;
    private List<Waiter>? _waitersOfWrite;
    private CancellationTokenSource? _cancelWrite;
    private bool _isDirty;
    private bool _isWriting;
    private bool _isOverdue;
    private int _failures;

    /// <summary>Called under the lock after each attempt, with its error, until it returns true.</summary>
    private delegate bool Waiter(Exception? error);

    public long RetryDelay => Persistence.RetryDelay(_failures);

    private bool HasWriteToDo => _isDirty || _isWriting;

    private bool HasRunEnded => Run.State.IsFinal();

    private Scheduler Scheduler => Run.Scheduler;

    internal override Call? Wake()
    {
        if (_isWriting)
        {
            OnOverdue();
        }
        else
        {
            Flush();
        }

        return null;
    }

    /// <summary>Saves the run as it is now, or later.</summary>
    /// <param name="then">Gets the outcome of the write.</param>
    /// <param name="cancellationToken">For the first write only.</param>
    private void Save(Waiter? then = null, CancellationToken cancellationToken = default)
    {
        Scheduler.AssertLockHeld();
        _isDirty = true;
        if (then is not null)
        {
            (_waitersOfNext ??= new(1)).Add(then);
        }

        if (!_isWriting)
        {
            _isWriting = true;
            Scheduler.Withdraw(this);

            // The write starts on this thread, so that the store gets one caller's starts in their order.
            Scheduler.AfterLock(() => Scheduler.Clock.Start(() => WriteAsync(cancellationToken)).CrashOnFailure());
        }
    }

    /// <summary>Starts the next write now, if there is anything to save.</summary>
    private void Flush()
    {
        if (_isDirty)
        {
            Save();
        }
    }

    /// <returns>The waiters that go on waiting.</returns>
    private static List<Waiter>? Tell(List<Waiter>? waiters, Exception? error)
    {
        waiters?.RemoveAll(waiter => waiter(error));
        return waiters is { Count: > 0 } ? waiters : null;
    }

    private static List<Waiter>? Take(ref List<Waiter>? waiters) => Interlocked.Exchange(ref waiters, null);

    private async Task WriteAsync(CancellationToken cancellationToken)
    {
        using IDisposable? tracked = Scheduler.Clock.Tracker?.BeginCall("a write to the store");
        CancellationTokenSource cancellation;
        JobRecord record;
        Checkpoint checkpoint;
        using (Scheduler.Enter())
        {
            // A graceful stop saves the pages that were put off. That runs user code, so it must leave the lock.
            if (HasUnsavedPages && IsSuspending && !HasRunEnded)
            {
                Scheduler.AfterLock(() =>
                {
                    _extras.Point = _extras.Point.CaughtUp(Run.Progress, _storage);
                    WriteAsync(cancellationToken).CrashOnFailure();
                });
                return;
            }

            _waitersOfWrite = Take(ref _waitersOfNext);
            _isDirty = false;

            // The state of an abandoned run is not its real state, so it must not be saved.
            if (HasRunEnded)
            {
                OnReturned(new ObjectDisposedException("PollingRunner", "The runner has shut down."));
                return;
            }

            MarkSaved();
            (record, checkpoint) = RunRecord.Describe(Run, ref _extras);
            if (_fallback is { IsInUse: true })
            {
                checkpoint = _fallback.Shrink(checkpoint);
            }

            _cancelWrite = cancellation = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
            Scheduler.WakeAt(this, Ticks.Add(Scheduler.Now, Ticks.From(_storage.Persistence.Options.WriteTimeout)));
        }

        record = record with { Checkpoint = _extras.DamagedCheckpoint ?? checkpoint.Format() };
        Exception? error = await _storage.Persistence
            .TryWriteAsync(_writer, record, checkpoint.Discard, cancellation.Token)
            .ConfigureAwait(Scheduler.Clock.IsTracked);
        using (Scheduler.Enter())
        {
            if (!_isOverdue)
            {
                cancellation.Dispose();
            }

            if (!IsAccepted && (_isOverdue || error is not null))
            {
                // The start is reported as failed, but its write may have landed.
                _writer.TakeBack(record);
            }

            if (error is null)
            {
                OnSaved(record, checkpoint);
            }
            else if (error is RecordRefusedException && !HasRunEnded && _fallback is { IsInUse: false })
            {
                // The run ends with a smaller record. A refused start has none to fall back on, and just fails.
                Run.OnRecordRefused(error);
                _extras.Point = _fallback.Use(_extras.Point, Run.Progress.Work);
                Save(then: null, CancellationToken.None);
            }

            OnReturned(error);
        }
    }

    /// <summary>
    /// Cancels the write, and tells the waiters that it has failed. The next write still waits for it to return,
    /// since it might yet land, and must not land on top of a newer record.
    /// </summary>
    private void OnOverdue()
    {
        TimeoutException error = _storage.Persistence.Overdue();
        if (!_isOverdue)
        {
            _isOverdue = true;
            Scheduler.Clock.Cancel(_cancelWrite!);
        }

        _failures++;
        Scheduler.AfterLock(() => _storage.Persistence.ReportFailure(error));
        List<Waiter>? ofNext = Take(ref _waitersOfNext);
        _waitersOfWrite = Tell(Take(ref _waitersOfWrite), error);
        KeepForNext(Tell(ofNext, error));
        Fail(isOverdue: true);
    }

    private void OnReturned(Exception? error)
    {
        Scheduler.Withdraw(this);
        bool hasChanged = _isDirty;
        _isDirty |= error is not null;
        _failures = error is null ? 0 : _failures + 1;
        _cancelWrite = null;
        _isOverdue = false;

        // The journal still counts as writing, so that what the waiters save goes into one next write.
        KeepForNext(Tell(Take(ref _waitersOfWrite), error));
        _isWriting = false;
        if (HasRunEnded)
        {
            _isDirty = false;
            _waitersOfNext = null;
        }
        else if (error is null || hasChanged)
        {
            Flush();
        }
        else
        {
            Fail(isOverdue: false);
        }
    }

    /// <param name="isOverdue">Whether the write has yet to return.</param>
    private void Fail(bool isOverdue)
    {
        if (_isShuttingDown && !isOverdue && Run.Ending?.Final is not null)
        {
            Run.Abandon();
        }
        else
        {
            Run.Ending?.OnWriteFailed();
        }

        if (!HasRunEnded)
        {
            Scheduler.WakeAt(this, Ticks.Add(Scheduler.Now, RetryDelay));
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
