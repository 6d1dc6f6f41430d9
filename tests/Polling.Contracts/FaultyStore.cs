namespace Polling.Contracts;

/// <summary>A store whose writes can be counted, held or failed. Failing all of them from some moment on is what a crash looks like.</summary>
public sealed class FaultyStore(IJobStore inner) : IJobStore
{
    private int _writes;

    public int Writes => Volatile.Read(ref _writes);

    /// <summary>Runs before each write; a delete has no record.</summary>
    public Func<JobRecord?, Task> BeforeWrite { get; set; } = _ => Task.CompletedTask;

    /// <summary>Runs after each write has landed, so that its answer can be lost.</summary>
    public Action AfterWrite { get; set; } = () => { };

    /// <summary>Whether loading and cleaning up fail.</summary>
    public bool IsUnreachable { get; set; }

    /// <summary>Whether a save lands though its token was canceled, as one does that is on the wire already.</summary>
    public bool IgnoresTokens { get; set; }

    /// <summary>Whether finding, searching and counting fail.</summary>
    public bool FailsReads { get; set; }

    public Func<Task> BeforeFind { get; set; } = () => Task.CompletedTask;

    public Func<Task> BeforeLoad { get; set; } = () => Task.CompletedTask;

    public Func<Task> BeforeCount { get; set; } = () => Task.CompletedTask;

    private IJobStore Readable => FailsReads ? throw new IOException("no route") : inner;

    private IJobStore Reachable => IsUnreachable ? throw new IOException("no route") : inner;

    public void Fail(Func<JobRecord?, bool>? when = null) => BeforeWrite = record => when?.Invoke(record) ?? true ? throw new IOException("disk full") : Task.CompletedTask;

    public void Mend() => BeforeWrite = _ => Task.CompletedTask;

    public async ValueTask SaveAsync(JobRecord record, CancellationToken cancellationToken = default)
    {
        await BeforeWrite(record);
        await inner.SaveAsync(record, IgnoresTokens ? default : cancellationToken);
        Interlocked.Increment(ref _writes);
        AfterWrite();
    }

    public async ValueTask DeleteAsync(string jobName, string id, CancellationToken cancellationToken = default)
    {
        await BeforeWrite(null);
        await inner.DeleteAsync(jobName, id, cancellationToken);
        AfterWrite();
    }

    public ValueTask DeleteFinishedAsync(string jobName, DateTimeOffset finishedBy, CancellationToken cancellationToken = default) => Reachable.DeleteFinishedAsync(jobName, finishedBy, cancellationToken);

    public async ValueTask<JobRecord?> FindAsync(string jobName, string id, CancellationToken cancellationToken = default)
    {
        await BeforeFind();
        return await Readable.FindAsync(jobName, id, cancellationToken);
    }

    public ValueTask<JobRecord?> FindByKeyAsync(string jobName, string key, CancellationToken cancellationToken = default) => inner.FindByKeyAsync(jobName, key, cancellationToken);

    public ValueTask<IReadOnlyList<JobRecord>> ListAsync(string jobName, JobState? finalState, long afterPosition, int limit, CancellationToken cancellationToken = default) =>
        inner.ListAsync(jobName, finalState, afterPosition, limit, cancellationToken);

    public ValueTask<IReadOnlyList<JobRecord>> SearchAsync(RecordQuery query, CancellationToken cancellationToken = default) => Readable.SearchAsync(query, cancellationToken);

    public async ValueTask<IReadOnlyDictionary<JobState, long>> CountFinishedAsync(string jobName, CancellationToken cancellationToken = default)
    {
        await BeforeCount();
        return await Readable.CountFinishedAsync(jobName, cancellationToken);
    }

    public async ValueTask<IReadOnlyList<JobRecord>> LoadPendingAsync(CancellationToken cancellationToken = default)
    {
        await BeforeLoad();
        return await Reachable.LoadPendingAsync(cancellationToken);
    }
}
