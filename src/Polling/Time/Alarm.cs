namespace Polling;

/// <summary>
/// One reusable timer, set for an instant. It may ring early or twice, but never late. It is not thread-safe, so its
/// owner must use it under a lock.
/// </summary>
/// <param name="clock">The clock.</param>
/// <param name="ring">Called on any thread, even inside <see cref="Set"/> and so under the owner's lock.</param>
internal sealed class Alarm(Clock clock, Action ring) : IDisposable
{
    private const int MaxAttempts = 8;

    private ITimer? _timer;
    private long _due = Ticks.Never;
    private volatile bool _rang;

    /// <summary>
    /// Whether the timer runs on real time. Such a timer counts whole milliseconds, and nobody has to advance it.
    /// </summary>
    public bool IsReal { get; private set; } = clock.Provider == TimeProvider.System;

    public void Set(long due)
    {
        if (_rang)
        {
            _rang = false;
            _due = Ticks.Never;
        }
        else if (due == _due || (IsReal && _due < due && due != Ticks.Never))
        {
            // One early ring costs less than moving a real timer again and again.
            return;
        }

        _due = due;
        if (due == Ticks.Never)
        {
            _timer?.Change(Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
        }
        else
        {
            Arm(_timer ??= CreateTimer(), due);
        }
    }

    /// <summary>Releases the timer. The next <see cref="Set"/> makes a new one.</summary>
    public void Dispose()
    {
        _timer?.Dispose();
        _timer = null;
        _due = Ticks.Never;
    }

    // A timer takes a duration. If the clock moves between the reading and the Change, the timer would be late by that
    // much, so it is set again.
    private void Arm(ITimer timer, long due)
    {
        long now = clock.Now;
        for (int attempt = 1; due > now; attempt++)
        {
            long wait = Math.Min(due - now, Ticks.LongestTimer);
            if (IsReal)
            {
                wait = (long)Math.Ceiling((double)wait / TimeSpan.TicksPerMillisecond) * TimeSpan.TicksPerMillisecond;
            }

            timer.Change(new TimeSpan(wait), Timeout.InfiniteTimeSpan);
            long moved = clock.Now - now;
            now += moved;
            bool closeEnough = moved == 0
                || attempt == MaxAttempts
                || (moved < TimeSpan.TicksPerMillisecond && (IsReal || attempt > 1));
            if (closeEnough && due > now)
            {
                return;
            }
        }

        Ring();
    }

    private void Ring()
    {
        _rang = true;
        ring();
    }

    private ITimer CreateTimer()
    {
        // The timer would otherwise keep the AsyncLocal values of whoever happened to set it first.
        using AsyncFlowControl flow = ExecutionContext.SuppressFlow();
        ITimer timer = clock.Provider.CreateTimer(
            static alarm => ((Alarm)alarm!).Ring(), this, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
        IsReal = timer.GetType().Assembly == typeof(TimeProvider).Assembly;
        return timer;
    }
}
