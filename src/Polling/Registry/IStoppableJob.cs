namespace Polling;

/// <summary>
/// A registered job, as a shutdown sees it. Except for <see cref="BeginStop"/>, each step takes the lock itself, in
/// chunks.
/// </summary>
internal interface IStoppableJob
{
    /// <summary>In ticks.</summary>
    long CancelTimeout { get; }

    /// <summary>Whether every run and background call has ended.</summary>
    bool HasStopped { get; }

    /// <summary>Refuses new runs, creates and polls from now on. The caller holds the lock.</summary>
    /// <returns>A task that completes when the job has stopped.</returns>
    Task BeginStop();

    /// <summary>Suspends or cancels every run, gracefully.</summary>
    void StopRuns();

    /// <summary>Ends the runs that wait for a write.</summary>
    void AbandonRuns();

    /// <summary>Treats every call in flight as out of time.</summary>
    void ExpireCalls();
}
