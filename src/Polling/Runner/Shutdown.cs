namespace Polling;

/// <summary>Stops a runner's jobs, and bounds the wait for them in real time.</summary>
/// <remarks>
/// Make it under the scheduler's lock: that begins each job's stop, so they all refuse new work from the same moment.
/// </remarks>
internal sealed class Shutdown(Scheduler scheduler, IStoppableJob[] jobs, Remote[] remotes)
{
    // A create in flight, then its remote cancel, then its OnFinished handlers: each has CancelTimeout.
    private const int Stages = 3;

    private static readonly TimeSpan LongestOnFakeTime = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan LastResort = TimeSpan.FromSeconds(10);

    private readonly IStoppableJob[] _jobs = jobs;
    private readonly Task _stopped = Task.WhenAll([.. jobs.Select(job => job.BeginStop())]);

    /// <summary>Called once, outside the lock. No write or log line comes before every run has been told.</summary>
    public void StopRuns() => scheduler.DeferringAfterLock(() =>
    {
        Array.ForEach(_jobs, job => job.StopRuns());
        Array.ForEach(remotes, remote => remote.OnShutdown());
    });

    public async Task WaitAsync(CancellationToken cancellationToken)
    {
        long longest = scheduler.IsOnRealTime ? TimeSpan.TicksPerDay : LongestOnFakeTime.Ticks;
        var stage = new TimeSpan(Math.Min(longest, _jobs.Select(job => job.CancelTimeout).DefaultIfEmpty().Max()));
        for (int i = 0; i < Stages && !await StopsWithinAsync(stage, cancellationToken).ConfigureAwait(false); i++)
        {
            // Nobody may be advancing this clock.
            if (!scheduler.IsOnRealTime)
            {
                ExpireCalls();
            }
        }

        if (!await StopsWithinAsync(LastResort, cancellationToken).ConfigureAwait(false))
        {
            do
            {
                // Each round may lead to remote cancels, writes or handlers for the next.
                Array.ForEach(_jobs, job => job.AbandonRuns());
                ExpireCalls();
            }
            while (!_jobs.All(job => job.HasStopped));
        }

        scheduler.Dispose();
    }

    private void ExpireCalls() => Array.ForEach(_jobs, job => job.ExpireCalls());

    private async Task<bool> StopsWithinAsync(TimeSpan realTime, CancellationToken cancellationToken)
    {
        await _stopped.WaitAsync(realTime, TimeProvider.System, cancellationToken)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return _stopped.IsCompleted;
    }
}
