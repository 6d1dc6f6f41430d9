using System.Collections.Concurrent;

namespace Polling.Http;

/// <summary>A token that is canceled when the caller's token is, or when a call's time is up.</summary>
/// <remarks>Token sources are pooled, so that a call need not allocate a source and its timer.</remarks>
internal readonly struct CallTimeout(CancellationTokenSource source, bool isOnRealTime, CancellationToken callers)
{
    private const int MaxPooled = 256;

    private static readonly ConcurrentQueue<CancellationTokenSource> Pool = new();
    private static int _pooledCount;

    private readonly CancellationTokenRegistration _link =
        callers.UnsafeRegister(static state => ((CancellationTokenSource)state!).Cancel(), source);

    public CancellationToken Token => source.Token;

    public static CallTimeout Start(TimeSpan limit, TimeProvider clock, CancellationToken cancellationToken)
    {
        if (clock != TimeProvider.System)
        {
            return new(new CancellationTokenSource(limit, clock), isOnRealTime: false, cancellationToken);
        }

        if (Pool.TryDequeue(out CancellationTokenSource? source))
        {
            Interlocked.Decrement(ref _pooledCount);
        }

        source ??= new();
#pragma warning disable RS0030 // The clock is the system's here.
        source.CancelAfter(limit);
#pragma warning restore RS0030
        return new(source, isOnRealTime: true, cancellationToken);
    }

    /// <param name="isTokenUnused">False after a failure, when a read may still be using the token.</param>
    public void End(bool isTokenUnused)
    {
        // Dispose waits for a cancel that has begun, so no cancel can reach the next call that uses the source.
        _link.Dispose();
        if (isTokenUnused && isOnRealTime && Volatile.Read(ref _pooledCount) < MaxPooled && source.TryReset())
        {
            Interlocked.Increment(ref _pooledCount);
            Pool.Enqueue(source);
        }
        else
        {
            source.Dispose();
        }
    }
}
