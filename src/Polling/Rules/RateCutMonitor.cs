namespace Polling;

/// <summary>Notices that cuts do not help: a remote may refuse a share of its calls at any rate.</summary>
/// <remarks>
/// Under a quota, what is accepted stays the same while the rate comes down to it. Without one, it falls with every
/// cut.
/// </remarks>
internal struct RateCutMonitor
{
    /// <summary>A quota that drops once shows as two falls, if it does so in the middle of a stretch.</summary>
    private const int LeastFalls = 3;
    private const double Fall = 0.8;

    // A shorter stretch cannot be measured.
    private const int LeastAccepted = 20;
    private const long LeastLength = 2 * TimeSpan.TicksPerSecond;

    private long? _periodBegan;
    private double _level;
    private int _falls;
    private long _accepted;
    private long _throttled;

    /// <summary>The share of the calls of the last stretch that were throttled.</summary>
    public readonly double Share => (double)_throttled / Math.Max(1, _accepted + _throttled);

    public void OnAccepted() => _accepted++;

    public void OnThrottled() => _throttled++;

    /// <summary>A ceiling has been proven, which ends a stretch of calls.</summary>
    /// <returns>Whether what is accepted has now fallen so often that the rate is not to blame.</returns>
    public bool OnConfirmed(long now)
    {
        if (_periodBegan is { } began)
        {
            if (_accepted < LeastAccepted || now - began < LeastLength)
            {
                return false;
            }

            double rate = _accepted / Ticks.ToSeconds(now - began);
            bool hasFallen = rate <= Fall * _level;
            _level = hasFallen ? rate : Math.Max(_level, rate);
            if (hasFallen && ++_falls == LeastFalls)
            {
                return true;
            }
        }

        _periodBegan = now;
        _accepted = _throttled = 0;
        return false;
    }
}
