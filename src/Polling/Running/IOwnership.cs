namespace Polling;

/// <summary>In a cluster: whether this process still owns the runs that it was handed.</summary>
internal interface IOwnership
{
    /// <summary>How long a step that <see cref="IsInDoubt"/> has put off waits before it asks again.</summary>
    const long CheckInterval = TimeSpan.TicksPerSecond / 2;

    /// <summary>
    /// Whether another process may have taken them, as when a lease has not been renewed in time.
    /// Meanwhile the engine polls on, but sends no create and no remote cancel, and publishes no unsaved end.
    /// </summary>
    /// <remarks>
    /// The engine asks under its lock, just before each such step, so the answer must be quick, and must come from a
    /// clock and not from a timer: a frozen process runs none. Abandon the runs that were lost before the doubt ends.
    /// </remarks>
    bool IsInDoubt { get; }
}
