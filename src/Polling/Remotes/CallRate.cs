namespace Polling;

/// <summary>A rate limiter that spaces calls evenly, with never more than the limit in any one second.</summary>
internal sealed class CallRate(double perSecond)
{
    /// <summary>
    /// A turn can be put off by this much. It is under a second, so that no other call has yet relied on the turn
    /// leaving the window.
    /// </summary>
    private const long LongestLag = 500 * TimeSpan.TicksPerMillisecond;

    private readonly Queue<long> _window = new();
    private long _spacing = Ticks.SpacingOf(perSecond);
    private double _perWindow = Math.Ceiling(perSecond);

    // The entries of the window that no longer count: they were given back, or are in it again under a later time.
    private PriorityQueue<long, long>? _voided;
    private long _next = long.MinValue;
    private long _newest = long.MinValue;

    /// <summary>The limit. Only a share of a cluster's rate can be zero.</summary>
    public double PerSecond { get; private set; } = perSecond;

    /// <summary>The first instant at which another call may start.</summary>
    public long NextFree => PerSecond == 0 ? Ticks.Never
        : _window.Count - (_voided?.Count ?? 0) < _perWindow ? _next
        : Math.Max(_next, _window.Peek() + TimeSpan.TicksPerSecond);

    /// <summary>From this instant, the limiter behaves like a new one.</summary>
    public long IdleAt => Math.Max(_next, _newest + TimeSpan.TicksPerSecond);

    public void Take(long now, bool hadToWait)
    {
        // Real timers fire late by milliseconds. Without making up for that, a high limit could not be reached.
        _next = Ticks.Add(Math.Max(_next, hadToWait ? now - Ticks.TimerSlack : now), _spacing);
        AddToWindow(now);
    }

    /// <summary>
    /// Changes the rate. The rest of the current wait is scaled to the new rate, so that passing a rate between
    /// processes gains no calls.
    /// </summary>
    public void Change(double newRate, long now)
    {
        PerSecond = newRate;
        if (newRate > 0)
        {
            long spacing = Ticks.SpacingOf(newRate);
            if (_next > now)
            {
                _next = Ticks.Add(now, (long)((_next - now) * ((double)spacing / _spacing)));
            }

            _spacing = spacing;
            _perWindow = Math.Ceiling(newRate);
        }
    }

    /// <summary>Whether a turn that was taken earlier is still good.</summary>
    public static bool CanPutOff(long takenAt, long now) => now - takenAt <= LongestLag;

    /// <summary>A turn that was taken a moment ago has not been used.</summary>
    public void GiveBack(long takenAt, long now)
    {
        (_voided ??= new()).Enqueue(takenAt, takenAt);
        _next -= _spacing;
        Trim(now);
    }

    /// <summary>The call of a turn that was taken a moment ago starts only now.</summary>
    public void PutOff(long takenAt, long now)
    {
        (_voided ??= new()).Enqueue(takenAt, takenAt);
        if (_perWindow == 1)
        {
            _next = Math.Max(_next, Ticks.Add(now, _spacing));
        }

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
            if (_voided is { Count: > 0 } && _voided.Peek() <= oldest)
            {
                // A voided entry that is older than this one has left the window already.
                if (_voided.Dequeue() == oldest)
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

        _voided?.Clear();
    }
}
