namespace Polling;

/// <summary>The limits that were set for a job or an account, and how much of them is in use.</summary>
internal struct CallLimits(int maxConcurrent, double? maxPerSecond)
{
    public CallRate? Rate { get; } = maxPerSecond is { } rate ? new(rate) : null;

    public int InFlight { readonly get; private set; }

    /// <summary>The first instant at which another call may start; never while all the slots are taken.</summary>
    public readonly long NextFree => InFlight >= maxConcurrent ? Ticks.Never : Rate?.NextFree ?? long.MinValue;

    public void Take(long now, bool hadToWait)
    {
        InFlight++;
        Rate?.Take(now, hadToWait);
    }

    public void Release() => InFlight--;
}
