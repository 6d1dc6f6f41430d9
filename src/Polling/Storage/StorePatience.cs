namespace Polling;

/// <summary>
/// Keeps a store that is down or silent from holding up a cancel or a deadline. The remote cancel is sent, and the waiters are let go,
/// without the write. The run itself stays until its end has been saved. The scheduler's lock guards it.
/// </summary>
internal sealed class StorePatience<TInput, TResult>(Run<TInput, TResult> run) : Sleeper
{
    private Action? _next;
    private bool _hasRunOut;

    /// <summary>Whether somebody has asked to cancel the run after its result was in.</summary>
    public bool IsCancelAsked { get; set; }

    /// <summary>Does something after <see cref="PollingOptions.CancelTimeout"/>, or at once if the store has been waited for in vain already.</summary>
    public void AtTheLatest(Action next)
    {
        if (_hasRunOut)
        {
            next();
        }
        else
        {
            _next = next;
            run.Scheduler.WakeAt(this, run.Job.CancelLimit);
        }
    }

    /// <summary>Does it now, unless that has happened.</summary>
    public void GoOn()
    {
        (Action? next, _next) = (_next, null);
        run.Scheduler.Withdraw(this);
        next?.Invoke();
    }

    public void Close() => run.Scheduler.Withdraw(this);

    internal override Call? Wake()
    {
        _hasRunOut = true;
        GoOn();
        return null;
    }
}
