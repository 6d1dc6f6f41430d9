namespace Polling;

/// <summary>
/// Keeps a store that is down or silent from holding up a cancel or a deadline: the remote cancel is sent, and the
/// waiters are let go, without the write. The run itself stays until its end has been saved.
/// </summary>
internal sealed class SaveTimeout(Scheduler scheduler, long cancelTimeout) : Schedulable
{
    private Action? _next;
    private bool _hasRunOut;

    public bool IsWaiting => Booking != 0;

    /// <summary>
    /// Takes the next step after the timeout, or at once if the timeout has run out before.
    /// </summary>
    public void AtTheLatest(Action next)
    {
        if (_hasRunOut)
        {
            next();
        }
        else
        {
            After(cancelTimeout, next);
        }
    }

    public void After(long delay, Action next)
    {
        scheduler.AssertLockHeld();
        _next = next;
        scheduler.WakeAt(this, Ticks.Add(scheduler.Now, delay));
    }

    /// <summary>Takes the next step now, unless it has been taken.</summary>
    public void GoOn()
    {
        Action? next = _next;
        _next = null;
        scheduler.Withdraw(this);
        next?.Invoke();
    }

    public void Close() => scheduler.Withdraw(this);

    internal override Call? Wake()
    {
        _hasRunOut = true;
        GoOn();
        return null;
    }
}
