namespace Polling;

/// <summary>Spaces calls evenly, with never more than the limit in any one second.</summary>
internal sealed class CallRate(double perSecond)
{
    /// <summary>
    /// A turn can be put off by this much. It is under a second, so that no other call has been counting on its end.
    /// </summary>
    private const long LongestLag = 500 * TimeSpan.TicksPerMillisecond;

    private readonly long _spacing = Ticks.SpacingOf(perSecond);
    private readonly double _perWindow = Math.Ceiling(perSecond);
    private readonly Queue<long> _window = new();

    // The entries of the window that were put off, and are in it again under their new time.
    private PriorityQueue<long, long>? _putOff;
    private long _next = long.MinValue;
    private long _newest = long.MinValue;

    /// <summary>The first instant at which another call may start.</summary>
    public long NextFree => _window.Count - (_putOff?.Count ?? 0) < _perWindow
        ? _next
        : Math.Max(_next, _window.Peek() + TimeSpan.TicksPerSecond);

    /// <summary>From then on it is as good as new.</summary>
    public long IdleAt => Math.Max(_next, _newest + TimeSpan.TicksPerSecond);

    public void Take(long now, bool hadToWait)
    {
        // Real timers ring late by milliseconds. Without making up for that, a high limit could not be reached.
        _next = Ticks.Add(Math.Max(_next, hadToWait ? now - Ticks.TimerSlack : now), _spacing);
        AddToWindow(now);
    }

    /// <summary>
    /// Whether a turn that was taken earlier is still good. Turns that are booked ahead may be counting on its end.
    /// </summary>
    public bool CanPutOff(long takenAt, long now) => now - takenAt <= LongestLag && _newest <= now;

    /// <summary>The call of a turn that was taken a moment ago starts only now.</summary>
    public void PutOff(long takenAt, long now)
    {
        (_putOff ??= new()).Enqueue(takenAt, takenAt);
        _next = _perWindow == 1 ? Math.Max(_next, Ticks.Add(now, _spacing)) : _next;
        AddToWindow(now);
    }

    private void AddToWindow(long now)
    {
        _window.Enqueue(now);
        _newest = now;
        while (true)
        {
            long oldest = _window.Peek();
            if (_putOff is { Count: > 0 } && _putOff.Peek() <= oldest)
            {
                // One that is older has left the window already.
                if (_putOff.Dequeue() == oldest)
                {
                    _window.Dequeue();
                }
            }
            else if (oldest + TimeSpan.TicksPerSecond <= now)
            {
                _window.Dequeue();
            }
            else
            {
                return;
            }
        }
    }
}
