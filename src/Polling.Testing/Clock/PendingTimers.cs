namespace Polling.Testing;

/// <summary>The timers that are set, in the order that they fire.</summary>
internal sealed class PendingTimers(CallsInFlight calls)
{
    private readonly SortedSet<VirtualTimer> _timers = new(VirtualTimer.ByDue);
    private long _order;

    public long NextDue => _timers.Min?.Due ?? long.MaxValue;

    /// <summary>Sets a timer that is not set.</summary>
    public void Set(VirtualTimer timer, long due)
    {
        timer.Due = due;
        timer.Order = ++_order;
        _timers.Add(timer);
        calls.Update(timer.Waiter, static call => call.Waits++);
    }

    public void Clear(VirtualTimer timer)
    {
        if (timer.Order != 0)
        {
            _timers.Remove(timer);
            timer.Order = 0;
            calls.Update(timer.Waiter, static call => call.Waits--);
        }
    }

    public VirtualTimer? TakeDue(long now)
    {
        if (_timers.Min is not { } timer || timer.Due > now)
        {
            return null;
        }

        Clear(timer);
        if (timer.Period > 0)
        {
            Set(timer, timer.Due + timer.Period);
        }

        return timer;
    }

    public string Describe(long now) => _timers.Count == 0
        ? "No timer is set."
        : $"Timers set: {_timers.Count}, the next due in {new TimeSpan(NextDue - now)}.";
}
