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

    // The entries of the window that no longer count: they were given back, or are in it again under a later time.
    private PriorityQueue<long, long>? _struckOut;
    private long _next = long.MinValue;
    private long _newest = long.MinValue;

    /// <summary>The first instant at which another call may start.</summary>
    public long NextFree => _window.Count - (_struckOut?.Count ?? 0) < _perWindow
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

    /// <summary>Whether a turn that was taken earlier is still good.</summary>
    public static bool CanPutOff(long takenAt, long now) => now - takenAt <= LongestLag;

    /// <summary>A turn that was taken a moment ago has not been used.</summary>
    public void GiveBack(long takenAt, long now)
    {
        (_struckOut ??= new()).Enqueue(takenAt, takenAt);
        _next -= _spacing;
        Trim(now);
    }

    /// <summary>The call of a turn that was taken a moment ago starts only now.</summary>
    public void PutOff(long takenAt, long now)
    {
        (_struckOut ??= new()).Enqueue(takenAt, takenAt);
        _next = _perWindow == 1 ? Math.Max(_next, Ticks.Add(now, _spacing)) : _next;
        AddToWindow(now);
    }

    private void AddToWindow(long now)
    {
        _window.Enqueue(now);
        _newest = now;
        Trim(now);
    }

    private void Trim(long now)
    {
        while (_window.TryPeek(out long oldest))
        {
            if (_struckOut is { Count: > 0 } && _struckOut.Peek() <= oldest)
            {
                // One that is older has left the window already.
                if (_struckOut.Dequeue() == oldest)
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

        _struckOut?.Clear();
    }
}
