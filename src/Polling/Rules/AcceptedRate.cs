namespace Polling;

/// <summary>Measures the rate at which a remote has been accepting calls, by the times that they were made.</summary>
internal struct AcceptedRate()
{
    private RecentRate _now = new(TimeSpan.TicksPerSecond);
    private RecentRate _lately = new(TimeSpan.TicksPerMinute);
    private long _newest;

    /// <summary>
    /// The rate up to the newest call that is known to be accepted. Later calls may not have answered yet.
    /// </summary>
    public readonly double Current => _now.UntilEvent(_newest);

    /// <summary>
    /// The rate over a run of accepted calls and the quota exhaustion that followed. Neither span can show more than
    /// the quota, so the higher rate is the closer estimate.
    /// </summary>
    public readonly double Until(long exhaustionEnd) =>
        Math.Max(_now.Until(exhaustionEnd), _lately.Until(exhaustionEnd));

    public void Add(long madeAt)
    {
        _newest = Math.Max(_newest, madeAt);
        _now.Add(madeAt);
        _lately.Add(madeAt);
    }

    /// <summary>Leaves out a pause that the remote did not ask for, since it says nothing about the quota.</summary>
    public void OnPause(long length, long endedAt)
    {
        _now.OnPause(length, endedAt);
        _lately.OnPause(length, endedAt);
    }
}
