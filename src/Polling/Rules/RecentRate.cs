namespace Polling;

/// <summary>
/// Events a second over the recent past, from two counters: the span that is filling, and the one before it.
/// </summary>
/// <param name="span">The least length of a span, in ticks.</param>
internal struct RecentRate(long span)
{
    /// <summary>A span with fewer events says too little, so it grows, up to a minute.</summary>
    private const int LeastEvents = 10;

    private long _olderStart;
    private long _newerStart;
    private long _older;
    private long _newer;

    /// <summary>Counts anew after a pause that is longer than a span.</summary>
    public void OnPause(long length, long endedAt)
    {
        if (length > span)
        {
            _olderStart = _newerStart = endedAt;
            _older = _newer = 0;
        }
    }

    public void Add(long now)
    {
        long age = now - _newerStart;
        if (age >= span && (_newer >= LeastEvents || age >= TimeSpan.TicksPerMinute))
        {
            _olderStart = _newerStart;
            _older = _newer;
            _newerStart = now;
            _newer = 0;
        }

        _newer++;
    }

    /// <summary>
    /// The rate up to an instant. A burst counts as a second's worth, since few quotas have a shorter window.
    /// </summary>
    public readonly double Until(long end) => (_older + _newer) / Math.Max(1, Ticks.ToSeconds(end - _olderStart));

    /// <summary>The rate up to an event. That event is not counted, since the gap after it is not over.</summary>
    public readonly double UntilEvent(long end) =>
        Math.Max(0, _older + _newer - 1) / Math.Max(1, Ticks.ToSeconds(end - _olderStart));
}
