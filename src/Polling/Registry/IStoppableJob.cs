namespace Polling;

/// <summary>
/// A registered job, as a shutdown sees it. Except for <see cref="BeginStop"/>, each step takes the lock itself, in
/// stretches.
/// </summary>
internal interface IStoppableJob
{
    /// <summary>In ticks.</summary>
    long CancelTimeout { get; }

    /// <summary>Whether nothing is left.</summary>
    bool HasStopped { get; }

    /// <summary>From now on no run is accepted, and no create or poll begins. Under the lock.</summary>
    /// <returns>A task that completes when nothing is left.</returns>
    Task BeginStop();

    /// <summary>Suspends or cancels every run, gracefully.</summary>
    void StopRuns();

    /// <summary>Ends the runs that wait for a write.</summary>
    void AbandonRuns();

    /// <summary>Treats every call in flight as out of time.</summary>
    void ExpireCalls();
}
