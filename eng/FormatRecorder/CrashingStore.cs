using Polling;

namespace FormatRecorder;

/// <summary>A store that takes no more writes from some moment on, which is what a crash looks like.</summary>
internal sealed class CrashingStore(IJobStore inner, TimeProvider clock) : IJobStore
{
    public bool HasCrashed { get; set; }

    public async ValueTask SaveAsync(JobRecord record, CancellationToken cancellationToken = default)
    {
        // A record says "Polling" only if its write had to wait for another, until a poll was in flight.
        if (record is { Key: "polling", State: JobState.Waiting })
        {
            await Task.Delay(TimeSpan.FromSeconds(3), clock, cancellationToken);
        }

        await (HasCrashed ? throw new IOException("The process is gone.") : inner.SaveAsync(record, cancellationToken));
    }

    public ValueTask DeleteAsync(string jobName, string id, CancellationToken cancellationToken = default) => default;

    public ValueTask DeleteFinishedAsync(string jobName, DateTimeOffset finishedBy, CancellationToken cancellationToken = default) => default;

    public ValueTask<JobRecord?> FindAsync(string jobName, string id, CancellationToken cancellationToken = default) =>
        inner.FindAsync(jobName, id, cancellationToken);

    public ValueTask<JobRecord?> FindByKeyAsync(string jobName, string key, CancellationToken cancellationToken = default) =>
        inner.FindByKeyAsync(jobName, key, cancellationToken);

    public ValueTask<IReadOnlyList<JobRecord>> ListAsync(
        string jobName, JobState? finalState, long afterPosition, int limit, CancellationToken cancellationToken = default) =>
        inner.ListAsync(jobName, finalState, afterPosition, limit, cancellationToken);

    public ValueTask<IReadOnlyList<JobRecord>> LoadPendingAsync(CancellationToken cancellationToken = default) =>
        inner.LoadPendingAsync(cancellationToken);
}
