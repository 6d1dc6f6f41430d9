namespace Polling.Testing;

/// <summary>
/// How many calls a <see cref="SimulatedRemote"/> takes. Each instance counts for itself, so remotes that share one
/// share the quota.
/// </summary>
public abstract class Quota
{
    private readonly Lock _lock = new();

    private protected Quota()
    {
    }

    /// <summary>So many calls in each window. The windows follow each other from the start of the remote.</summary>
    /// <param name="calls">The calls that each window takes.</param>
    /// <param name="window">Its length.</param>
    public static Quota PerWindow(int calls, TimeSpan window)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(calls);
        ArgumentOutOfRangeException.ThrowIfLessThanOrEqual(window, TimeSpan.Zero);
        return new Windows(calls, window);
    }

    /// <summary>So many calls in each second.</summary>
    /// <param name="calls">The calls that each second takes.</param>
    public static Quota PerSecond(int calls) => PerWindow(calls, TimeSpan.FromSeconds(1));

    /// <summary>A bucket that starts full and fills at a steady rate. Each call takes one token.</summary>
    /// <param name="perSecond">The tokens added in a second.</param>
    /// <param name="burst">The most tokens that it holds.</param>
    public static Quota TokenBucket(double perSecond, int burst)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(burst);
        return perSecond is > 0 and < double.PositiveInfinity
            ? new Bucket(perSecond, burst)
            : throw new ArgumentOutOfRangeException(
                nameof(perSecond), perSecond, "The rate must be a positive number.");
    }

    /// <summary>So many calls at once.</summary>
    /// <param name="calls">The most calls in flight.</param>
    public static Quota Concurrent(int calls)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(calls);
        return new Slots(calls);
    }

    /// <returns>Null if the call is accepted; else how long until a call would be.</returns>
    internal TimeSpan? TryTake(TimeSpan now)
    {
        lock (_lock)
        {
            return Take(now);
        }
    }

    internal void OnCallEnded()
    {
        lock (_lock)
        {
            Release();
        }
    }

    private protected abstract TimeSpan? Take(TimeSpan now);

    private protected virtual void Release()
    {
    }

    private sealed class Windows(int calls, TimeSpan length) : Quota
    {
        private long _window;
        private int _taken;

        private protected override TimeSpan? Take(TimeSpan now)
        {
            long window = now.Ticks / length.Ticks;
            _taken = window == _window ? _taken + 1 : 1;
            _window = window;
            return _taken <= calls ? null : (length * (window + 1)) - now;
        }
    }

    private sealed class Bucket(double perSecond, int burst) : Quota
    {
        private double _spent;
        private TimeSpan _at;

        private protected override TimeSpan? Take(TimeSpan now)
        {
            _spent = Math.Max(0, _spent - ((now - _at).TotalSeconds * perSecond));
            _at = now;
            double lacking = _spent + 1 - burst;
            if (lacking > 1e-9)
            {
                return TimeSpan.FromSeconds(lacking / perSecond);
            }

            _spent++;
            return null;
        }
    }

    private sealed class Slots(int calls) : Quota
    {
        private int _inFlight;

        private protected override TimeSpan? Take(TimeSpan now)
        {
            if (_inFlight >= calls)
            {
                return TimeSpan.FromSeconds(1);
            }

            _inFlight++;
            return null;
        }

        private protected override void Release() => _inFlight--;
    }
}
