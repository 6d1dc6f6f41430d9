namespace Polling;

// The workers: pool threads that wake what is due, make its calls and deliver the answers.
internal sealed partial class Scheduler : IThreadPoolWorkItem
{
    private const int CallsPerTurn = 1024;
    private const int WakesPerLock = 64;
    private const int CallsPerRound = 64;
    private const int AnswersPerLock = 4 * CallsPerRound;
    private const long StuckAfter = TimeSpan.TicksPerMillisecond;

    private WorkerCountPolicy _workerCount;
    private int _workerQueued;
    private long _lastRoundAt;

    // Null until there has been a round, which most schedulers are never busy enough for.
    private volatile Backlog? _backlog;

    /// <summary>
    /// Whether calls wait behind a call that blocks. They then go before any that has not been woken.
    /// </summary>
    private bool IsBacklogStuck => _backlog is { Calls.IsEmpty: false } && Now - _lastRoundAt > StuckAfter;

    /// <summary>Delivers an answer that came asynchronously.</summary>
    public void Deliver(Call call)
    {
        if (_backlog is { IsCollecting: true } backlog && call.MayWait)
        {
            call.AnsweredAt = Clock.Now;
            if (!backlog.AddAnswer(call))
            {
                QueueWorker();
            }

            return;
        }

        using (Enter())
        {
            call.Deliver();
        }
    }

    void IThreadPoolWorkItem.Execute()
    {
        Interlocked.Exchange(ref _workerQueued, 0);
        Work(null);
    }

    // A real timer fires on a pool thread, which may as well be the worker.
    private void OnRing()
    {
        if (IsOnRealTime && !_lock.IsHeldByCurrentThread)
        {
            Work(null);
        }
        else
        {
            QueueWorker();
        }
    }

    private void QueueWorker()
    {
        if (Interlocked.Exchange(ref _workerQueued, 1) == 1)
        {
            return;
        }

        if (Clock.IsTracked)
        {
            Clock.Post(static scheduler => ((IThreadPoolWorkItem)scheduler!).Execute(), this);
        }
        else
        {
            ThreadPool.UnsafeQueueUserWorkItem(this, preferLocal: false);
        }
    }

    private void Work(Call? call)
    {
        var thread = CleanThread.Capture();
        int worker = Environment.CurrentManagedThreadId;
        long calledAt = 0;
        for (int turn = 0; turn <= CallsPerTurn; turn++)
        {
            bool answered = call is not null && thread.Invoke(call);
            bool isRound;
            using (Enter())
            {
                if (answered)
                {
                    call!.Deliver();
                }

                if (turn > 0)
                {
                    _workerCount.OnCall(Now - calledAt, answered);
                }

                calledAt = Now;
                call = ChooseNext(worker, isLastTurn: turn == CallsPerTurn, out isRound);
            }

            if (isRound)
            {
                // The next worker has been queued. This thread is better spent on the continuations of the calls.
                MakeRound(call, thread);
                return;
            }

            if (call is null)
            {
                return;
            }
        }
    }

    /// <summary>Decides what a worker does next. The worker gives up the lead unless that is a single call.</summary>
    /// <param name="worker">The id of the worker's thread.</param>
    /// <param name="isLastTurn">Whether the worker must give its thread back to the pool.</param>
    /// <param name="isRound">Whether the worker is to make the backlog's calls too.</param>
    /// <returns>The call to make first, if any.</returns>
    private Call? ChooseNext(int worker, bool isLastTurn, out bool isRound)
    {
        AssertLockHeld();
        bool isBacklogInOrder = _backlog is null || (TryDeliverBacklog() && !IsBacklogStuck);
        bool goesOn = isBacklogInOrder && !isLastTurn && (!IsOnRealTime || _workerCount.TryGoOn(worker, Now));
        Call? call = goesOn ? WakeUntilCall() : null;

        bool startsRound = IsOnRealTime && _workerCount.WantsRounds && TryGatherRound(ref call);
        _backlog?.IsCollecting = startsRound;
        isRound = _backlog is { Calls.IsEmpty: false };
        if (call is null || isRound)
        {
            _workerCount.Leave(worker);
        }

        return call;
    }

    /// <returns>False if answers may be left. They must be delivered before their calls' time limits fire.</returns>
    private bool TryDeliverBacklog()
    {
        // As in WakeUntilCall, work for after the lock ends this worker's turn.
        for (int count = 0; count < AnswersPerLock && _afterLock is null; count++)
        {
            if (!_backlog!.TryTakeAnswer(out Call? call))
            {
                return true;
            }

            call.Deliver();
        }

        return false;
    }

    /// <summary>Moves the calls that are due to the backlog, up to one that may not wait.</summary>
    /// <param name="call">On entry, the first due call. On return, the last, which the worker makes at once.</param>
    /// <returns>Whether any call was moved.</returns>
    private bool TryGatherRound(ref Call? call)
    {
        if (call is null || _backlog?.Calls.Count >= CallsPerRound)
        {
            return false;
        }

        int moved = 0;
        while (moved < CallsPerRound - 1 && call is { MayWait: true })
        {
            // What a wake leaves for after the lock may block, so the worker then keeps no call for itself.
            Call? next = WakeUntilCall();
            if (next is null && _afterLock is null)
            {
                break;
            }

            (_backlog ??= new()).Calls.Enqueue(call);
            call = next;
            moved++;
        }

        if (moved > 0)
        {
            _workerCount.OnRoundStarted();
            _lastRoundAt = Now;
        }

        return moved > 0;
    }

    private void MakeRound(Call? call, in CleanThread thread)
    {
        long startedAt = Clock.Now;
        int made = 0;
        int answered = 0;
        while (call is not null || (made < 2 * CallsPerRound && _backlog!.Calls.TryDequeue(out call)))
        {
            made++;
            if (thread.Invoke(call))
            {
                answered++;
                Deliver(call);
            }

            call = null;
        }

        if (!WorkerCountPolicy.SuitsRounds(made, answered, Clock.Now - startedAt))
        {
            using (Enter())
            {
                _workerCount.OnRoundUnsuited();
            }
        }
    }

    private Call? WakeUntilCall()
    {
        // Work for after the lock may block in a log sink or a store, so a worker that has some leaves the next call to
        // another.
        for (int wakes = 0; wakes < WakesPerLock && _afterLock is null; wakes++)
        {
            long wait = _waits.NextDue;
            long limit = _limits.NextDue;
            if (Math.Min(wait, limit) > Now)
            {
                break;
            }

            if ((limit <= wait ? _limits : _waits).Take().Wake() is { } call)
            {
                return call;
            }
        }

        return null;
    }

    /// <summary>A worker's thread as it was before any call.</summary>
    private readonly struct CleanThread(ExecutionContext? values, SynchronizationContext? context)
    {
        public static CleanThread Capture() => new(ExecutionContext.Capture(), SynchronizationContext.Current);

        /// <inheritdoc cref="Call.Invoke"/>
        public bool Invoke(Call call)
        {
            bool answered = call.Invoke();

            // What one job left on this thread must not reach the next.
            ExecutionContext.Restore(values!);
            SynchronizationContext.SetSynchronizationContext(context);
            return answered;
        }
    }
}
