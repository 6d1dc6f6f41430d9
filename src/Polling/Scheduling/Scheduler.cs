using System.Diagnostics;

namespace Polling;

/// <summary>One lock, one timer and the workers, for all the runs of a runner.</summary>
/// <remarks>
/// Every change to a run is made under the lock, and no user code runs under it. On leaving the lock, either the timer
/// is set for the next instant or a worker is queued. So a worker that goes on to block in a call leaves nothing
/// waiting for it.
/// </remarks>
internal sealed partial class Scheduler : IDisposable
{
    private readonly Lock _lock = new();
    private readonly Alarm _alarm;
    private readonly TimerQueue _waits = new();

    // The calls' time limits have a timer queue of their own. Most are withdrawn at once, which is cheap only in a
    // short queue.
    private readonly TimerQueue _limits = new();
    private List<(Action<object> Work, object State)>? _afterLock;
    private List<(Action<object> Work, object State)>? _deferred;
    private int _deferringThread;
    private bool _releaseTimerWhenIdle;
    private int _depth;
    private long _sequence;

    // The threads that wait for the lock, and how many such waits have ended.
    private int _blocked;
    private int _served;

    public Scheduler(Clock clock, bool releaseTimerWhenIdle = false)
    {
        Clock = clock;
        _alarm = new Alarm(clock, OnRing);
        _releaseTimerWhenIdle = releaseTimerWhenIdle;
        JitterSeed = clock.IsTracked ? 0 : Random.Shared.NextInt64();
    }

    public Clock Clock { get; }

    /// <summary>
    /// A resume holds this while it admits runs, and a shutdown takes it so as not to interrupt that. It is taken
    /// before the scheduler's lock.
    /// </summary>
    public Lock ResumeLock { get; } = new();

    /// <summary>The instant at which the lock was entered.</summary>
    public long Now { get; private set; }

    public bool IsOnRealTime => _alarm.IsReal;

    /// <summary>Fixed on a tracking clock, so that a test's timeline is the same every time.</summary>
    public long JitterSeed { get; }

    public TimeSpan Lateness
    {
        get
        {
            using (Enter())
            {
                return new TimeSpan(Now - Math.Min(Now, NextDue));
            }
        }
    }

    /// <summary>The number of the newest run.</summary>
    public long LastSequence => Volatile.Read(ref _sequence);

    private long NextDue => Math.Min(_waits.NextDue, _limits.NextDue);

    /// <summary>Numbers the runs in the order that they were started.</summary>
    public long NextSequence() => ++_sequence;

    /// <summary>The wall time of an instant.</summary>
    public DateTimeOffset DateOf(long instant) => Ticks.Add(Clock.Provider.GetUtcNow(), instant - Now);

    public Scope Enter()
    {
        if (!_lock.TryEnter())
        {
            WaitForLock();
        }

        _depth++;
        Now = Clock.Now;
        return new Scope(this);
    }

    /// <summary>Checks, in a debug build, that this thread holds the lock.</summary>
    [Conditional("DEBUG")]
    public void AssertLockHeld() => Debug.Assert(_lock.IsHeldByCurrentThread, "The scheduler's lock is not held.");

    /// <summary>
    /// Lets a waiting thread take the lock before this thread takes it again. The lock is not fair, so a loop would
    /// otherwise starve the waiters.
    /// </summary>
    public void YieldToWaiters()
    {
        int served = Volatile.Read(ref _served);
        SpinWait spin = default;
        while (Volatile.Read(ref _blocked) > 0 && Volatile.Read(ref _served) == served && !_lock.IsHeldByCurrentThread)
        {
            spin.SpinOnce(sleep1Threshold: -1);
        }
    }

    public void WakeAt(Schedulable item, long due) => _waits.Add(item, due, Now);

    public void Withdraw(Schedulable item) => _waits.Remove(item);

    public void Limit(Call call, long due) => _limits.Add(call, due, Now);

    public void WithdrawLimit(Call call) => _limits.Remove(call);

    /// <summary>Makes a call that did not come from <see cref="Schedulable.Wake"/>.</summary>
    public void Launch(Call call) => Clock.Post(() => Work(call));

    /// <summary>Runs work on this thread as soon as it leaves the lock.</summary>
    public void AfterLock(Action<object> work, object state) => (_afterLock ??= []).Add((work, state));

    /// <inheritdoc cref="AfterLock(Action{object}, object)"/>
    public void AfterLock(Action work) => AfterLock(static state => ((Action)state)(), work);

    /// <summary>
    /// Does work that takes the lock many times, and defers its <see cref="AfterLock(Action)"/> items, which may block,
    /// until the end.
    /// </summary>
    /// <remarks>One thread at a time may use it.</remarks>
    public void DeferringAfterLock(Action work)
    {
        _deferred = [];
        _deferringThread = Environment.CurrentManagedThreadId;
        try
        {
            work();
        }
        finally
        {
            _deferringThread = 0;
            Interlocked.Exchange(ref _deferred, null)!.ForEach(item => item.Work(item.State));
        }
    }

    /// <summary>Sets the timer, or queues a worker if something is due already.</summary>
    public void Arm()
    {
        long next = _backlog is null or { IsIdle: true } ? NextDue : Now;
        if (next <= Now && _workerCount.HasLeader(Now))
        {
            _alarm.Set(Now + WorkerCountPolicy.CheckAfter);
        }
        else if (next <= Now)
        {
            QueueWorker();
        }
        else if (next == Ticks.Never && _releaseTimerWhenIdle)
        {
            _alarm.Dispose();
        }
        else
        {
            _alarm.Set(next);
        }
    }

    /// <summary>
    /// Releases the timer as soon as nothing needs it. A create that answers late can still need it for a while.
    /// </summary>
    public void Dispose()
    {
        using (Enter())
        {
            _releaseTimerWhenIdle = true;
        }
    }

    private void WaitForLock()
    {
        Interlocked.Increment(ref _blocked);
        try
        {
            _lock.Enter();
            Volatile.Write(ref _served, unchecked(_served + 1));
        }
        finally
        {
            Interlocked.Decrement(ref _blocked);
        }
    }

    private void Exit()
    {
        List<(Action<object> Work, object State)>? afterLock = null;
        try
        {
            Arm();
            if (_depth == 1)
            {
                afterLock = _afterLock;
                _afterLock = null;
            }
        }
        finally
        {
            _depth--;
            _lock.Exit();
        }

        if (afterLock is not null && _deferringThread == Environment.CurrentManagedThreadId)
        {
            _deferred!.AddRange(afterLock);
        }
        else if (afterLock is not null)
        {
            foreach ((Action<object> work, object state) in afterLock)
            {
                work(state);
            }
        }
    }

    internal readonly ref struct Scope(Scheduler scheduler)
    {
        public void Dispose() => scheduler.Exit();
    }
}
