namespace Polling;

/// <summary>
/// Keeps the time of a schedule's last tick in a record of its own, since that tick's run may be removed long before
/// the next. The record's job name has a colon, which no hosted job's has, so nothing lists or removes it.
/// </summary>
internal sealed class ScheduleMemory(RunnerStore storage, string jobName, string key)
{
    private readonly string _name = $"polling-schedule:{jobName}";

    public async Task<DateTimeOffset?> ReadAsync(CancellationToken cancellationToken) =>
        (await storage.AskAsync(store => store.FindAsync(_name, key, cancellationToken))
            .ConfigureAwait(false))?.FinishedAt;

    public Task WriteAsync(DateTimeOffset tick)
    {
        var record = new JobRecord
        {
            JobName = _name,
            Id = key,
            State = JobState.Succeeded,
            FinishedAt = tick,
            Input = "null",
            Checkpoint = new Checkpoint().Format(),
        };
        return storage.WriteAsync((store, token) => store.SaveAsync(record, token).AsTask(), CancellationToken.None);
    }
}
