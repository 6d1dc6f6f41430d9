namespace Polling;

/// <summary>One job's records in a store: writes them, reads finished ones, and removes those that are old.</summary>
internal sealed class JobRecords<TInput, TResult>(
    JobStorage<TInput, TResult> storage, IJobStore store) : Sleeper, IRecordWriter
{
    private RunHost<TInput, TResult> Host => storage.Host;

    /// <summary>Records that finished by this time are past <see cref="PollingOptions.KeepFinishedFor"/>.</summary>
    private DateTimeOffset Expiry =>
        Ticks.Add(Host.Scheduler.Clock.Provider.GetUtcNow(), -Host.Settings.KeepFinishedFor);

    public ValueTask WriteAsync(JobRecord record, bool discard, CancellationToken cancellationToken) =>
        discard && !record.IsPending
            ? store.DeleteAsync(record.JobName, record.Id, cancellationToken)
            : store.SaveAsync(record, cancellationToken);

    public void TakeBack(JobRecord record) => Host.Scheduler.Clock.Post(() =>
        storage.Persistence.TryWriteAsync(this, record with { IsPending = false }, discard: true, default));

    /// <summary>The last update of a stored run, unless it is unreadable or should be gone by now.</summary>
    public JobUpdate<TResult>? Read(JobRecord? record)
    {
        if (record is null || record.FinishedAt <= Expiry)
        {
            return null;
        }

        try
        {
            var checkpoint = Checkpoint.Parse(record.Checkpoint);
            return checkpoint.Discard && record.State.IsFinal() ? null : storage.Codec.ReadUpdate(record, checkpoint);
        }
        catch (Exception error)
        {
            Log.RecordUnreadable(storage.Persistence.Logger, Host.Name, record.Id, error);
            return null;
        }
    }

    /// <summary>Under the lock.</summary>
    public void StartCleaning()
    {
        if (Host.Settings.KeepFinishedFor != Ticks.Never && !Host.IsStopping)
        {
            Host.Scheduler.WakeAt(this, Host.Scheduler.Now);
        }
    }

    /// <summary>Under the lock.</summary>
    public void StopCleaning() => Host.Scheduler.Withdraw(this);

    /// <summary>Removes old records. Until it does, <see cref="Read"/> hides them.</summary>
    internal override Call? Wake()
    {
        long interval =
            Math.Clamp(Host.Settings.KeepFinishedFor / 4, TimeSpan.TicksPerMinute, 15 * TimeSpan.TicksPerMinute);
        Host.Scheduler.WakeAt(this, Host.Scheduler.Now + interval);
        DateTimeOffset expiry = Expiry;
        var removal = new SideWork(
            "removal of old records",
            token => store.DeleteFinishedAsync(Host.Name, expiry, token),
            error => Log.CleanUpFailed(storage.Persistence.Logger, Host.Name, error));
        Host.SideCalls.Start(removal, Ticks.Never);
        return null;
    }
}
