namespace Polling;

/// <summary>The limits that were set for a job or an account, and how much of them is in use.</summary>
internal struct CallLimits(int maxConcurrent, double? maxPerSecond)
{
    private int _slots = maxConcurrent;

    public CallRate? Rate { get; } = maxPerSecond is { } rate ? new(rate) : null;

    public int InFlight { get; private set; }

    /// <summary>The first instant at which another call may start; never while all the slots are taken.</summary>
    public readonly long NextFree => InFlight >= _slots ? Ticks.Never : Rate?.NextFree ?? long.MinValue;

    /// <summary>This process's part of the limits: all of them, unless they are shared with other processes.</summary>
    public readonly LimitShare Share => new(Rate?.PerSecond, _slots);

    public void KeepTo(LimitShare share, long now)
    {
        _slots = share.Slots;
        Rate?.Change(share.Rate ?? 0, now);
    }

    public void Take(long now, bool hadToWait)
    {
        InFlight++;
        Rate?.Take(now, hadToWait);
    }

    public void Release() => InFlight--;
}
