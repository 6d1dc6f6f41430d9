using System.Diagnostics;

namespace Polling.Testing;

/// <summary>
/// Runs posted work and timers one at a time, and moves time toward the goals whenever nothing is left to do.
/// </summary>
/// <remarks>
/// One pump on a pool thread does all of it, so a step costs no thread hop. The pump never blocks: it returns when it
/// must wait for a call, and each change starts it again. If user code blocks the pump, the watchdog replaces it.
/// The clock is read outside the lock, because reading a fake clock can fire its timers.
/// </remarks>
internal sealed class Timeline : SynchronizationContext
{
    /// <summary>
    /// How long time stands still for a continuation that may be on the thread pool.
    /// It waits longer if the pool is behind.
    /// </summary>
    private static readonly TimeSpan PoolGrace = TimeSpan.FromMilliseconds(200);

    private readonly Lock _lock = new();
    private readonly HandedOutTasks _handedOut = new();
    private readonly Queue<(SendOrPostCallback Work, object? State)> _posted = new();
    private readonly List<Goal> _goals = [];
    private readonly CallsInFlight _calls = new();
    private readonly VirtualClock _clock;
    private readonly PendingTimers _timers;
    private readonly Watchdog _watchdog;
    private readonly Watchdog _poolWatchdog;
    private object? _pump;
    private Thread? _pumpThread;
    private Task? _awaitedOnPool;
    private Exception? _unhandled;
    private long _stepsAtThisInstant;

    public Timeline(VirtualClock clock)
    {
        _clock = clock;
        _timers = new PendingTimers(_calls);
        _watchdog = new Watchdog(OnBeat);
        _poolWatchdog = new Watchdog(OnPoolBeat);
    }

    private long Now => _clock.GetUtcNow().UtcTicks;

    public override SynchronizationContext CreateCopy() => this;

    public override void Post(SendOrPostCallback d, object? state)
    {
        lock (_lock)
        {
            _posted.Enqueue((d, state));
            EnsurePump();
        }
    }

    /// <summary>The library is about to return a task that has not completed.</summary>
    public void OnHandedOut(Task task)
    {
        lock (_lock)
        {
            if (_pumpThread != Thread.CurrentThread)
            {
                _handedOut.Add(task);
            }
        }
    }

    public void AddGoal(Goal goal)
    {
        lock (_lock)
        {
            bool mayBeOnPool = _handedOut.TakeAnyCompleted() && _pumpThread != Thread.CurrentThread;
            if (mayBeOnPool && goal.Target is { IsCompleted: false } target)
            {
                _awaitedOnPool = target;
                _poolWatchdog.Start(PoolGrace);
            }

            _goals.Add(goal);
            _stepsAtThisInstant = 0;

            // Restart the watchdog, since the clock's Grace may have been changed.
            _watchdog.Stop();
            EnsurePump();
        }

        // Wake the pump when the target completes, since something that this clock cannot see may complete it.
        goal.Target?.ContinueWith(
            _ => Post(static _ => { }, null),
            CancellationToken.None,
            TaskContinuationOptions.ExecuteSynchronously,
            TaskScheduler.Default);
    }

    public TrackedCall BeginCall(string description)
    {
        var call = new TrackedCall(this, description);
        TrackedCall.Current = call;
        lock (_lock)
        {
            _calls.Add(call);
            _stepsAtThisInstant++;
        }

        return call;
    }

    public void Update(TrackedCall call, Action<TrackedCall> change)
    {
        lock (_lock)
        {
            _calls.Update(call, change);
            EnsurePump();
        }
    }

    public bool Set(VirtualTimer timer, TimeSpan dueTime, TimeSpan period, bool dispose)
    {
        long now = Now;
        lock (_lock)
        {
            if (timer.IsDisposed)
            {
                return false;
            }

            timer.IsDisposed = dispose;
            timer.Period = period.Ticks;
            _timers.Clear(timer);
            if (dueTime != Timeout.InfiniteTimeSpan)
            {
                _timers.Set(timer, now + dueTime.Ticks);
            }

            if (dueTime == TimeSpan.Zero || _goals.Count > 0)
            {
                EnsurePump();
            }

            return true;
        }
    }

    /// <summary>
    /// After a plain <c>Advance</c>, fires the timers on the caller's thread, as <c>FakeTimeProvider</c> would.
    /// </summary>
    public void OnMove()
    {
        while (TakeDueTimerUnlessPumping(Now) is { } timer)
        {
            timer.Fire();
        }
    }

    private VirtualTimer? TakeDueTimerUnlessPumping(long now)
    {
        lock (_lock)
        {
            return _goals.Count == 0 ? _timers.TakeDue(now) : null;
        }
    }

    private void EnsurePump()
    {
        Debug.Assert(_lock.IsHeldByCurrentThread);
        _watchdog.Start(_clock.Grace);
        if (_pump is null)
        {
            _pump = new object();
            ThreadPool.UnsafeQueueUserWorkItem(Pump, _pump, preferLocal: false);
        }
    }

    private void Pump(object identity)
    {
        ExecutionContext clean = ExecutionContext.Capture()!;
        while (NextStep(identity, Now) is { Work: not null } step)
        {
            // Timers fire with no context, so that code which awaits a delay with ConfigureAwait(false) goes on within
            // the step.
            SetSynchronizationContext(step.InContext ? this : null);
            try
            {
                step.Work(step.State);
            }
            catch (Exception error)
            {
                Interlocked.CompareExchange(ref _unhandled, error, null);
            }

            SetSynchronizationContext(null);
            ExecutionContext.Restore(clean);
        }
    }

    private (SendOrPostCallback? Work, object? State, bool InContext) NextStep(object identity, long now)
    {
        lock (_lock)
        {
            if (_pump != identity)
            {
                return default;
            }

            _pumpThread = Thread.CurrentThread;
            _watchdog.OnProgress(_pumpThread);
            if (_goals.Count > 0 && Interlocked.Exchange(ref _unhandled, null) is { } error)
            {
                FailGoals(error);
            }

            if (_goals.Count > 0 && ++_stepsAtThisInstant > _clock.MaxStepsAtOneInstant)
            {
                FailGoals(new InvalidOperationException(
                    "Time cannot move, because the work at this instant never ends. "
                    + $"Does a job always answer Continue, or wait for zero time? {StillWaiting(now)}"));
            }

            if (_posted.TryDequeue(out var item))
            {
                return (item.Work, item.State, true);
            }

            if (_calls.Busy == 0 || _goals.Count == 0)
            {
                if (_timers.TakeDue(now) is { } timer)
                {
                    return (static due => ((VirtualTimer)due!).Fire(), timer, false);
                }

                if (NextInstant(now) is { } instant)
                {
                    _stepsAtThisInstant = 0;
                    return (MoveTo, instant, false);
                }
            }

            _pump = null;
            _pumpThread = null;
            _watchdog.OnProgress(stepping: null);
            return default;
        }
    }

    /// <summary>Once the work at this instant has settled, ends the goals that are over.</summary>
    /// <returns>The instant to move to for the other goals, or null if time must not move.</returns>
    private long? NextInstant(long now)
    {
        _goals.RemoveAll(goal => goal.TryEnd(now, () => StillWaiting(now)));

        // With no timer set, moving time cannot complete a target.
        bool wouldNotHelp = _timers.NextDue == long.MaxValue && _goals.TrueForAll(goal => goal.Target is not null);
        return _goals.Count == 0 || wouldNotHelp || _awaitedOnPool is { IsCompleted: false }
            ? null
            : Math.Min(_timers.NextDue, _goals.Min(goal => goal.Until));
    }

    private void MoveTo(object? instant)
    {
        if ((long)instant! > Now)
        {
            _clock.SetUtcNow(new DateTimeOffset((long)instant, TimeSpan.Zero).ToOffset(_clock.Start.Offset));
        }
    }

    private void OnBeat()
    {
        long now = Now;
        lock (_lock)
        {
            if (_pump is null && _goals.Count == 0)
            {
                _watchdog.Stop();
            }
            else if (_awaitedOnPool is null && _watchdog.HasStalled())
            {
                if (_pump is null && _calls.Busy == 0)
                {
                    FailGoals(new InvalidOperationException(
                        "RunUntilAsync can never finish: nothing on this clock will complete the task. "
                        + StillWaiting(now)));
                }

                _calls.GiveUpOnBusy();
                _watchdog.OnProgress(stepping: null);
                _pump = null;
                EnsurePump();
            }
        }
    }

    private void OnPoolBeat()
    {
        lock (_lock)
        {
            if (_awaitedOnPool is not { IsCompleted: false } || _poolWatchdog.HasStalled())
            {
                _awaitedOnPool = null;
                _poolWatchdog.Stop();
                EnsurePump();
            }
        }
    }

    private void FailGoals(Exception error)
    {
        _goals.ForEach(goal => goal.TrySetException(error));
        _goals.Clear();
    }

    private string StillWaiting(long now) =>
        $"Virtual time is {new TimeSpan(now - _clock.Start.UtcTicks)} past the start. "
        + $"{_calls.Describe()} {_timers.Describe(now)}";
}
