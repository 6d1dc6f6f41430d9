namespace Polling;

/// <summary>Notices that cuts of the rate do not help: a remote may refuse a share of its calls at any rate.</summary>
/// <remarks>
/// Under a quota, the accepted rate stays the same while the rate of calls comes down to it. Without a quota, the
/// accepted rate falls with every cut.
/// </remarks>
internal struct RateCutMonitor
{
    /// <summary>A quota that drops once shows as two falls, if it does so in the middle of a period.</summary>
    private const int LeastFalls = 3;
    private const double Fall = 0.8;

    // A shorter period cannot be measured.
    private const int LeastAccepted = 20;
    private const long LeastLength = 2 * TimeSpan.TicksPerSecond;

    private long? _periodBegan;
    private double _level;
    private int _falls;
    private long _accepted;
    private long _throttled;

    /// <summary>The share of the last period's calls that were throttled.</summary>
    public readonly double Share => (double)_throttled / Math.Max(1, _accepted + _throttled);

    public void OnAccepted() => _accepted++;

    public void OnThrottled() => _throttled++;

    /// <summary>A ceiling has been confirmed, which ends a period of measurement.</summary>
    /// <returns>Whether the accepted rate has now fallen so often that the rate of calls is not to blame.</returns>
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
