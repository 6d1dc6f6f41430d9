namespace Polling;

/// <summary>
/// A period in which a remote throttles every call, as when a window's quota is spent, and the times of its probes.
/// </summary>
/// <remarks>
/// It may instead be that only runs which are always throttled have called. So runs that have not been throttled probe
/// on a schedule of their own, which only their own probes lengthen.
/// </remarks>
/// <param name="since">When the exhaustion was noticed.</param>
/// <param name="firstCall">The <see cref="Permit.Number"/> of the first throttled call.</param>
/// <param name="noticedByCall">The number of the call by which the exhaustion was noticed.</param>
internal sealed class QuotaExhaustion(long since, long firstCall, long noticedByCall)
{
    private const long FirstInterval = 250 * TimeSpan.TicksPerMillisecond;
    private const long LongestInterval = 30 * TimeSpan.TicksPerSecond;

    private long _lastProbeAt = since;
    private long _namedEnd = Ticks.Never;
    private long _interval = FirstInterval;
    private long _intervalOfUntroubled = FirstInterval;

    public long Since { get; } = since;

    public long FirstCall => firstCall;

    /// <summary>
    /// Whether a good answer to this call ends the exhaustion. An answer to an earlier call was merely slow.
    /// </summary>
    public bool IsEndedBy(Permit permit) => permit.Number > noticedByCall;

    public long NextProbeAt(bool byUntroubledRun)
    {
        long planned = _lastProbeAt + (byUntroubledRun ? _intervalOfUntroubled : _interval);
        return Math.Max(Math.Min(planned, _namedEnd), _lastProbeAt + FirstInterval);
    }

    public void OnProbe(long now, bool byUntroubledRun)
    {
        // If the remote has not said when the quota resets, a long interval would waste the start of the next window.
        double growth = _namedEnd == Ticks.Never ? 1.3 : 2;
        _lastProbeAt = now;
        _namedEnd = Ticks.Never;
        _interval = Longer(_interval);
        if (byUntroubledRun)
        {
            _intervalOfUntroubled = Longer(_intervalOfUntroubled);
        }

        long Longer(long interval) => Math.Min((long)(interval * growth), LongestInterval);
    }

    /// <summary>A probe said nothing about the remote, so the next may go at once.</summary>
    public void OnProbeWasted(long now) => _lastProbeAt = now - LongestInterval;

    /// <summary>
    /// One run's <c>retryAfter</c> does not bind the others, but the next probe comes no later than its end.
    /// </summary>
    public void OnWaitNamed(long now, long retryAfter) => _namedEnd = Ticks.Add(now, retryAfter);
}
