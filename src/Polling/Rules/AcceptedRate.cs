namespace Polling;

/// <summary>Measures the rate at which a remote has been accepting calls, by the times that they were made.</summary>
internal struct AcceptedRate()
{
    private RecentRate _now = new(TimeSpan.TicksPerSecond);
    private RecentRate _lately = new(TimeSpan.TicksPerMinute);
    private long _newest;

    /// <summary>Up to the newest call that is known to be accepted. Later ones may not have answered yet.</summary>
    public readonly double Current => _now.UntilEvent(_newest);

    /// <summary>
    /// Over a spell of calls and the lockout after it. Neither span can show more than the quota, so the higher is the
    /// nearer.
    /// </summary>
    public readonly double Until(long exhaustionEnd) =>
        Math.Max(_now.Until(exhaustionEnd), _lately.Until(exhaustionEnd));

    public void Add(long madeAt)
    {
        _newest = Math.Max(_newest, madeAt);
        _now.Add(madeAt);
        _lately.Add(madeAt);
    }

    /// <summary>A pause that nobody asked for says nothing about the quota, and is left out.</summary>
    public void OnPause(long length, long endedAt)
    {
        _now.OnPause(length, endedAt);
        _lately.OnPause(length, endedAt);
    }
}
