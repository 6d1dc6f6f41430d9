using System.Diagnostics.CodeAnalysis;

namespace Polling;

/// <summary>Keeps one run's record up to date, with one write in flight at most. The scheduler's lock guards it.</summary>
/// <remarks>
/// A write takes the run as it is when the write starts, so changes that pile up behind a slow one cost a single write.
/// The journal is booked for that write's limit while there is one, and otherwise for the next attempt after a failure.
/// </remarks>
[SuppressMessage("Design", "CA1001", Justification = "Each write disposes its own token source.")]
internal sealed class RunJournal<TInput, TResult>(Run<TInput, TResult> run, string inputJson, ResumePoint point) : Sleeper
{
    // A server that names a short wait in every answer must not cost a write for each.
    private const long LongestStandingWait = 60 * TimeSpan.TicksPerSecond;

    private List<Func<Exception?, bool>>? _waitersOfNext;
    private List<Func<Exception?, bool>>? _waitersOfWrite;
    private CancellationTokenSource? _cancelWrite;
    private (string Ticket, string? Value, string? Flaw, bool HasStarted, bool NeedsCreate, bool InDoubt) _saved;
    private int _savedPolls;
    private long _notBefore = long.MinValue;
    private long _standingWait;
    private bool _isDirty;
    private bool _isWriting;
    private bool _isOverdue;
    private int _failures;

    public ResumePoint Point { get; set; } = point;

    public DateTimeOffset? StartedAt { get; set; }

    /// <summary>The first write, for those who join the run before it is done. Its result is the error, if there was one.</summary>
    public Task<Exception?>? Acceptance { get; set; }

    /// <summary>The record that was saved with the run's end.</summary>
    public JobRecord? FinalRecord { get; private set; }

    /// <summary>Whether a graceful stop has anything to add to the record.</summary>
    public bool IsBehind => _isDirty || Point.IsBehind || _isWriting || _savedPolls != run.Progress.Polls || _standingWait > 0 || _saved != Essentials;

    /// <summary>From 1 second up to 16.</summary>
    public long RetryDelay => TimeSpan.TicksPerSecond << Math.Clamp(_failures - 1, 0, 4);

    private JobStorage<TInput, TResult> Storage => run.Job.Storage!;

    private (string, string?, string?, bool, bool, bool) Essentials =>
        (Point.Ticket, Point.ValueJson, Point.Flaw, run.StartedAt != Ticks.Never, run.Is(RunFlags.NeedsCreate), IsInDoubt);

    private bool IsInDoubt => run.Is(RunFlags.CreateInDoubt) || run.Call is { IsCreate: true };

    /// <summary>The run has been set up from its record.</summary>
    public void MarkResumed(long notBefore, long standingWait) => (_saved, _savedPolls, _notBefore, _standingWait) = (Essentials, run.Progress.Polls, notBefore, standingWait);

    /// <summary>After an answer: saves only if something that resuming needs has changed.</summary>
    public void SaveIfChanged(long retryAfter)
    {
        bool wasHeld = _notBefore > run.Scheduler.Now && _standingWait == 0;
        _notBefore = retryAfter > 0 ? Ticks.Add(run.Scheduler.Now, retryAfter) : long.MinValue;
        if (wasHeld || retryAfter > _standingWait || _saved != Essentials)
        {
            _standingWait = retryAfter <= LongestStandingWait ? Math.Max(_standingWait, retryAfter) : 0;
            Save();
        }
    }

    /// <summary>Saves the run as it is now, or later.</summary>
    /// <param name="then">Called under the lock after each attempt, with its error, until it returns true.</param>
    /// <param name="cancellationToken">For the first write only.</param>
    public void Save(Func<Exception?, bool>? then = null, CancellationToken cancellationToken = default)
    {
        _isDirty = true;
        if (then is not null)
        {
            (_waitersOfNext ??= new(1)).Add(then);
        }

        if (!_isWriting)
        {
            _isWriting = true;
            run.Scheduler.Withdraw(this);

            // On this thread, so that the store gets one caller's starts in their order.
            run.Scheduler.AfterLock(() => run.Scheduler.Clock.Start(() => WriteAsync(cancellationToken)).Loudly());
        }
    }

    /// <summary>Makes a write that is waiting to be tried again happen now.</summary>
    public void Hurry()
    {
        if (_isDirty)
        {
            Save();
        }
    }

    /// <summary>The run has ended. Only a start that still waits for its write needs that write's limit.</summary>
    public void Close()
    {
        if (run.Is(RunFlags.Accepted) || !_isWriting)
        {
            run.Scheduler.Withdraw(this);
        }
    }

    internal override Call? Wake()
    {
        if (_isWriting)
        {
            OnOverdue();
        }
        else
        {
            Hurry();
        }

        return null;
    }

    private async Task WriteAsync(CancellationToken cancellationToken)
    {
        using IDisposable? tracked = run.Scheduler.Clock.Tracker?.BeginCall("a write to the store");
        CancellationTokenSource cancellation;
        JobRecord record;
        Checkpoint checkpoint;
        using (run.Scheduler.Enter())
        {
            // A graceful stop saves the pages that were put off. That runs users' converters, so it comes back here afterwards.
            if (Point.IsBehind && run.Details.Final?.State == JobState.Suspended && !run.State.IsFinal())
            {
                run.Scheduler.AfterLock(() =>
                {
                    Point = Point.CaughtUp(run);
                    WriteAsync(cancellationToken).Loudly();
                });
                return;
            }

            (_waitersOfWrite, _waitersOfNext, _isDirty) = (_waitersOfNext, null, false);

            // A run that was ended by force has nothing true left to say.
            if (run.State.IsFinal())
            {
                OnWritten(null, new ObjectDisposedException(nameof(PollingRunner), "The runner has shut down."));
                return;
            }

            (record, checkpoint) = RunRecord.Describe(run, inputJson, IsInDoubt, _notBefore, _standingWait);
            (_saved, _savedPolls) = (Essentials, run.Progress.Polls);
            _cancelWrite = cancellation = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
            run.Scheduler.WakeAt(this, Ticks.Add(run.Scheduler.Now, Ticks.From(Storage.Runner.Options.WriteTimeout)));
        }

        record = record with { Checkpoint = checkpoint.Format() };
        Exception? error = await Storage.WriteAsync(record, checkpoint.Discard, cancellation.Token).ConfigureAwait(run.Scheduler.Clock.IsTracked);
        using (run.Scheduler.Enter())
        {
            if (!_isOverdue)
            {
                cancellation.Dispose();
            }
            else if (!run.Is(RunFlags.Accepted))
            {
                Storage.TakeBack(record);
            }

            OnWritten(record, error);
        }
    }

    /// <summary>
    /// The write is canceled, and those who wait are told that it has failed. The next one still waits for it to return:
    /// it might yet land, and must not land on top of a newer record.
    /// </summary>
    private void OnOverdue()
    {
        TimeoutException error = Storage.Runner.Overdue();
        if (!_isOverdue)
        {
            _isOverdue = true;
            run.Scheduler.Clock.Cancel(_cancelWrite!);
        }

        _failures++;
        run.Scheduler.AfterLock(() => Storage.Runner.Report(error));
        (var ofWrite, var ofNext, _waitersOfWrite, _waitersOfNext) = (_waitersOfWrite, _waitersOfNext, null, null);
        _waitersOfWrite = Tell(ofWrite, error);
        Keep(Tell(ofNext, error));
        run.OnWriteFailed();
        if (!run.State.IsFinal())
        {
            run.Scheduler.WakeAt(this, Ticks.Add(run.Scheduler.Now, RetryDelay));
        }
    }

    private void OnWritten(JobRecord? record, Exception? error)
    {
        run.Scheduler.Withdraw(this);
        FinalRecord ??= error is null && record!.FinishedAt is not null ? record : null;
        bool hasNews = _isDirty;
        _isDirty |= error is not null;
        _failures = error is null ? 0 : _failures + 1;

        // Still marked as writing, so that what the waiters save goes into one next write.
        (var waiters, _waitersOfWrite, _cancelWrite, _isOverdue) = (_waitersOfWrite, null, null, false);
        Keep(Tell(waiters, error));
        _isWriting = false;
        if (run.State.IsFinal())
        {
            (_isDirty, _waitersOfNext) = (false, null);
        }
        else if (error is null || hasNews)
        {
            Hurry();
        }
        else if (run.Is(RunFlags.Leaving) && run.Is(RunFlags.Ending))
        {
            run.Abort();
        }
        else
        {
            run.OnWriteFailed();
            run.Scheduler.WakeAt(this, Ticks.Add(run.Scheduler.Now, RetryDelay));
        }
    }

    /// <returns>Those who wait on.</returns>
    private static List<Func<Exception?, bool>>? Tell(List<Func<Exception?, bool>>? waiters, Exception? error)
    {
        waiters?.RemoveAll(waiter => waiter(error));
        return waiters is { Count: > 0 } ? waiters : null;
    }

    private void Keep(List<Func<Exception?, bool>>? waiters)
    {
        if (waiters is not null)
        {
            (_waitersOfNext ??= new(1)).AddRange(waiters);
        }
    }
}
