namespace Polling.Testing;

/// <summary>A timer of a <see cref="VirtualClock"/>. Only its timeline changes its state.</summary>
internal sealed class VirtualTimer(Timeline timeline, TimerCallback callback, object? state, TrackedCall? waiter)
    : ITimer
{
    private static readonly TimeSpan Longest = TimeSpan.FromMilliseconds(uint.MaxValue - 1);

    public static IComparer<VirtualTimer> ByDue { get; } =
        Comparer<VirtualTimer>.Create((a, b) => (a.Due, a.Order).CompareTo((b.Due, b.Order)));

    /// <summary>The call that is idle while this timer is set.</summary>
    public TrackedCall? Waiter { get; } = waiter?.Timeline == timeline ? waiter : null;

    public long Due { get; set; }

    /// <summary>The timer's place among timers of the same instant, or 0 while it is not set.</summary>
    public long Order { get; set; }

    public long Period { get; set; }

    public bool IsDisposed { get; set; }

    public bool Change(TimeSpan dueTime, TimeSpan period)
    {
        // Apply the limits of a real timer, so that code which would throw in production throws here too.
        Check(dueTime, nameof(dueTime));
        Check(period, nameof(period));
        return timeline.Set(this, dueTime, period, dispose: false);
    }

    public void Fire() => callback(state);

    public void Dispose() => timeline.Set(this, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan, dispose: true);

    public ValueTask DisposeAsync()
    {
        Dispose();
        return default;
    }

    private static void Check(TimeSpan span, string name)
    {
        if (span != Timeout.InfiniteTimeSpan)
        {
            ArgumentOutOfRangeException.ThrowIfLessThan(span, TimeSpan.Zero, name);
            ArgumentOutOfRangeException.ThrowIfGreaterThan(span, Longest, name);
        }
    }
}
