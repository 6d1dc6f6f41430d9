namespace Polling;

/// <summary>
/// A circuit breaker: it tells when a remote is down, when to probe it, and how fast to resume. A pure policy on ticks.
/// </summary>
/// <remarks>
/// Unlike the usual circuit breaker, it makes calls wait instead of failing them, and opens only on errors of several
/// runs. It has no half-open state: while it is open, single probes go out at growing intervals, and the first good
/// answer closes it. The rate of calls then ramps up. <see cref="CreateBreaker"/> adds stricter rules for creates.
/// </remarks>
internal sealed class CircuitBreaker
{
    public const int LeastErrors = 10;

    private const int LeastRuns = 5;
    private const long FirstInterval = TimeSpan.TicksPerSecond;
    private const long LongestInterval = 30 * TimeSpan.TicksPerSecond;

    // After an outage the rate starts here and doubles every second, until it no longer matters.
    private const double FirstRate = 4;
    private const long RampLength = 10 * TimeSpan.TicksPerSecond;

    /// <summary>A process that follows its cluster probes by itself after this long without guidance.</summary>
    private const long UnguidedInterval = 45 * TimeSpan.TicksPerSecond;

    private HashSet<long>? _failingRuns;
    private int _errorsInARow;
    private long _interval;

    /// <summary>Whether the remote is down. The breaker stays open until a good answer.</summary>
    public bool IsOpen => OpenedAt != Ticks.Never;

    public long OpenedAt { get; private set; } = Ticks.Never;

    /// <summary>The end of the last outage.</summary>
    public long ClosedAt { get; private set; } = long.MinValue;

    public long NextProbeAt { get; private set; }

    /// <summary>Whether the outage is a cluster's, in which case the cluster says when to probe.</summary>
    public bool IsFollowing { get; private set; }

    public long? OpenFor(long now) => IsOpen ? now - OpenedAt : null;

    /// <summary>The calls a second that are allowed just after an outage, or null once the ramp is over.</summary>
    public double? RampRate(long now) => now < ClosedAt + RampLength
        ? FirstRate * Math.Pow(2, Ticks.ToSeconds(now - ClosedAt))
        : null;

    /// <summary>Opens the breaker, unless it is open already.</summary>
    public void Open(long since, long now)
    {
        if (!IsOpen)
        {
            OpenedAt = since;
            _interval = FirstInterval;
            NextProbeAt = now + FirstInterval;
        }
    }

    /// <param name="downFor">How long the cluster's outage has lasted.</param>
    /// <param name="mayProbe">Whether this process may send the cluster's next probe.</param>
    /// <param name="now">The time.</param>
    public void Follow(long downFor, bool mayProbe, long now)
    {
        bool hasUnusedProbe = IsFollowing && NextProbeAt <= now;
        Open(now - downFor, now);
        IsFollowing = true;
        NextProbeAt = mayProbe || hasUnusedProbe ? now : now + UnguidedInterval;
    }

    public void OnProbe(long now)
    {
        _interval = Math.Min(2 * _interval, LongestInterval);
        NextProbeAt = now + (IsFollowing ? UnguidedInterval : _interval);
    }

    /// <summary>A probe said nothing about the remote, so the next may go at once.</summary>
    public void OnProbeWasted(long now) => NextProbeAt = now;

    public void OnGoodAnswer(long now)
    {
        if (IsOpen)
        {
            OpenedAt = Ticks.Never;
            ClosedAt = now;
        }

        _errorsInARow = 0;
        _failingRuns = null;
        IsFollowing = false;
    }

    /// <param name="run">A run whose call had a transient error that is not known to be the run's own fault.</param>
    /// <param name="now">The time of the error.</param>
    public void OnError(long run, long now)
    {
        _errorsInARow = Counts.Next(_errorsInARow);
        _failingRuns ??= [];
        if (_failingRuns.Count < LeastRuns)
        {
            _failingRuns.Add(run);
        }

        if (_errorsInARow >= LeastErrors && _failingRuns.Count >= LeastRuns)
        {
            Open(since: now, now);
        }
    }
}
