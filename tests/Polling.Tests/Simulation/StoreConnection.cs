namespace Polling.Tests.Simulation;

/// <summary>One process's way to the store, with the troubles of a scenario. It notes each write that lands.</summary>
internal sealed class StoreConnection(IJobStore store, Scenario scenario, History history, Life process, VirtualClock clock) : IJobStore
{
    /// <summary>Before an input, this makes it one that the process cannot read.</summary>
    private const char Unreadable = '?';

    private static readonly TimeSpan Latency = Ms(5);

    public ValueTask SaveAsync(JobRecord record, CancellationToken cancellationToken = default) => WriteAsync(() =>
    {
        record = record with { Input = record.Input.TrimStart(Unreadable) };
        history.Saves.Add(history.Note(new Save(history.Now, record)));
        return store.SaveAsync(record, CancellationToken.None);
    });

    public ValueTask DeleteAsync(string jobName, string id, CancellationToken cancellationToken = default) =>
        WriteAsync(() => store.DeleteAsync(jobName, id, CancellationToken.None));

    public ValueTask DeleteFinishedAsync(string jobName, DateTimeOffset finishedBy, CancellationToken cancellationToken = default) =>
        WriteAsync(() => store.DeleteFinishedAsync(jobName, finishedBy, CancellationToken.None));

    public async ValueTask<JobRecord?> FindAsync(string jobName, string id, CancellationToken cancellationToken = default) =>
        await store.FindAsync(jobName, id, cancellationToken) is { } record ? AsRead(record) : null;

    public ValueTask<JobRecord?> FindByKeyAsync(string jobName, string key, CancellationToken cancellationToken = default) =>
        store.FindByKeyAsync(jobName, key, cancellationToken);

    public ValueTask<IReadOnlyList<JobRecord>> ListAsync(
        string jobName, JobState? finalState, long afterPosition, int limit, CancellationToken cancellationToken = default) =>
        store.ListAsync(jobName, finalState, afterPosition, limit, cancellationToken);

    public async ValueTask<IReadOnlyList<JobRecord>> LoadPendingAsync(CancellationToken cancellationToken = default) =>
        [.. (await store.LoadPendingAsync(cancellationToken)).Select(AsRead)];

    private JobRecord AsRead(JobRecord record) =>
        process.Unreadable.Contains(record.Id) ? record with { Input = Unreadable + record.Input } : record;

    private async ValueTask WriteAsync(Func<ValueTask> write)
    {
        await Task.Delay(Latency, clock);
        ThrowIf(process.IsDead || IsIn(SpellKind.StoreFails));
        await write();
        ThrowIf(IsIn(SpellKind.StoreLosesReplies));

        static void ThrowIf(bool fails) => _ = fails ? throw new IOException("The store is away.") : 0;
    }

    private bool IsIn(SpellKind kind) => scenario.Spells.Any(spell => spell.Kind == kind && spell.Covers(history.Now));
}
