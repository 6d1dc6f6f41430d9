namespace Polling;

/// <summary>
/// Wakes an account's runs that are queued to start, before any of them can have been held for <c>MaxOutage</c>. From
/// then on each run schedules its own limit.
/// </summary>
/// <remarks>
/// Few runs ever wait that long, and a timer entry for each would make a burst of starts cost more memory.
/// </remarks>
/// <param name="remote">The account's remote.</param>
/// <param name="gates">The account's gates that have callers.</param>
internal sealed class HoldAlarm(Remote remote, List<CallGate> gates) : Schedulable
{
    public void Set()
    {
        if (Booking == 0 && remote.Settings is { Adaptive: true, MaxOutage: > 0 })
        {
            remote.Scheduler.WakeAt(this, Ticks.Add(remote.Scheduler.Now, remote.Settings.MaxOutage));
        }
    }

    public void Clear() => remote.Scheduler.Withdraw(this);

    internal override Call? Wake()
    {
        foreach (Caller run in gates.SelectMany(gate => gate.CallersIn(Lanes.Starts)))
        {
            remote.Scheduler.WakeAt(run, remote.Scheduler.Now);
        }

        return null;
    }
}
