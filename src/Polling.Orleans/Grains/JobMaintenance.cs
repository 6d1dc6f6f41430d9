namespace Polling.Orleans;

/// <summary>A job grain's reminder and entry in the index, and the removal of all that the job leaves behind. It runs on that grain.</summary>
internal sealed class JobMaintenance(
    StatefulGrain<JobData> grain, SiloJobs jobs, ClusterCalls calls, ClusterLimits limits, TimeProvider clock)
{
    /// <summary>The caller of <c>RunAsync</c> removes its job itself. This is for one that has died, or is waiting for a silo to be replaced.</summary>
    private static readonly TimeSpan KeepOwnedFor = TimeSpan.FromMinutes(10);

    /// <summary>A start whose reply was lost is repeated for two minutes, and must find its job instead of making it again.</summary>
    private static readonly TimeSpan KeepUnacknowledgedFor = TimeSpan.FromMinutes(3);

    private readonly AsyncLock _indexLock = new();
    private IGrainReminder? _reminder;

    /// <summary>The place of an attempt that is about to be saved, and the token of the attempt before.</summary>
    private (Slot Slot, Guid? Before)? _ahead;

    /// <summary>Whether the index is known to have <see cref="IndexedEntry"/>.</summary>
    private bool _isIndexed;

    /// <summary>Whether a caller has asked for news of the job, and so has had the reply to its start.</summary>
    public bool IsStartAcknowledged { get; set; }

    /// <summary>Whether the caller of <c>RunAsync</c> has had its result.</summary>
    public bool IsUnwanted { get; set; }

    /// <summary>Its entry, as it was last sent to the index.</summary>
    public Entry? IndexedEntry { get; private set; }

    /// <summary>Whether it has finished, and is past the time for which it can be found.</summary>
    public bool HasExpired => grain.Data is { Record.FinishedAt: not null } data && KeptUntil(data) <= clock.GetUtcNow();

    /// <summary>Whether this silo lacks the job, and so cannot tell how long its finished run is to be kept.</summary>
    public bool IsRetentionUnknown => grain.Data is { Record.FinishedAt: not null, IsOwned: false } data && jobs.Find(data.Record.JobName) is null;

    /// <summary>The entry of a running run was written before its record.</summary>
    public void OnLoaded()
    {
        IndexedEntry = grain.Data is { } data ? EntryOf(data) : null;
        _isIndexed = IndexedEntry is { Final: null };
    }

    public async Task RemindAsync() =>
        _reminder = await grain.RegisterOrUpdateReminder(StoredState.Name, limits.ReminderPeriod, limits.ReminderPeriod);

    public Entry EntryOf(JobData data)
    {
        RecordLabels labels = data.Record.ReadLabels();
        bool isFinished = data.Record.FinishedAt is not null;
        return new(data.Slot?.Position ?? 0, grain.Address)
        {
            Tenant = labels.Tenant,
            Tags = labels.Tags.Count == 0 ? null : labels.Tags.ToDictionary(),
            Final = isFinished ? data.Record.State : null,
            KeptUntil = isFinished ? KeptUntil(data) : default,
            Ticket = labels.Ticket is null ? null : Addresses.ShortHash(labels.Ticket),
        };
    }

    /// <summary>Lists an attempt before it is saved. A retry keeps its run's place.</summary>
    public Task<Slot> IndexAheadAsync(string jobName, Entry entry) => _indexLock.RunAsync(async () =>
    {
        IsStartAcknowledged = false;
        Slot slot = grain.Data?.Slot ?? await calls.Index.TakeSlotAsync(jobName, entry);
        _ahead = (slot, grain.Data?.Token);
        await PutAsync(slot, entry);
        return slot;
    });

    /// <summary>Brings the index up to date with the record, unless it is known to be.</summary>
    public Task UpdateIndexAsync() => _indexLock.RunAsync(async () =>
    {
        // A running run's entry never changes, and reading its labels is not free.
        if (grain.Data is not { } data || IsRetentionUnknown || _ahead?.Before == data.Token || (_isIndexed && data is { Slot: not null, Record.FinishedAt: null }))
        {
            return;
        }

        Entry entry = EntryOf(data);
        Slot slot = data.Slot ?? await calls.Index.TakeSlotAsync(data.Record.JobName, entry);
        if (!_isIndexed || data.Slot is null || (IndexedEntry!.Final, IndexedEntry.KeptUntil) != (entry.Final, entry.KeptUntil))
        {
            await PutAsync(slot, entry);
        }

        if (data.Slot is null)
        {
            await grain.UpdateAsync(newest => newest is null ? null : newest with { Slot = slot });
        }
    });

    /// <summary>An attempt has been refused, and is known not to have been saved. The reminder goes last, to see to what fails here.</summary>
    public async Task WithdrawAsync(string jobName, string key)
    {
        Slot? slot = _ahead?.Slot;
        (_ahead, _isIndexed) = (null, false);
        if (grain.Data is null)
        {
            if (key.Length > 0)
            {
                await calls.Key(jobName, key).Release(grain.Address);
            }

            if (slot is not null)
            {
                await calls.Index.RemoveAsync(slot);
            }
        }

        await (grain.Data is { Record.IsPending: true } ? UpdateIndexAsync() : WrapUpAsync());
    }

    /// <summary>The job has nothing more to do, or does not exist. From now on its page sees to its removal, so it needs no reminder.</summary>
    public async Task WrapUpAsync()
    {
        if (IsUnwanted && grain.Data is { IsOwned: true })
        {
            await RemoveAsync();
            return;
        }

        if (IsRetentionUnknown)
        {
            grain.DeactivateOnIdle();
            return;
        }

        await UpdateIndexAsync();
        await StopRemindingAsync();
    }

    /// <returns>Whether it has been removed, all but its entry.</returns>
    public async Task<bool> ReviewAsync()
    {
        JobData data = grain.Data!;
        TimeSpan leastAge = data.IsOwned ? KeepOwnedFor : IsStartAcknowledged ? TimeSpan.Zero : KeepUnacknowledgedFor;
        if (!HasExpired)
        {
            _isIndexed = false;
            await UpdateIndexAsync();
        }
        else if (!data.Record.IsPending && clock.GetUtcNow() - data.Record.FinishedAt >= leastAge)
        {
            await ClearAsync();
        }

        return grain.Data is null;
    }

    public async Task RemoveAsync()
    {
        // After any indexing that is under way, which would bring the entry back.
        await _indexLock.RunAsync(async () =>
        {
            JobData data = grain.Data!;
            await ClearAsync();
            if (data.Slot is { } slot)
            {
                // An entry that stays is in no list, but is counted until it expires.
                await calls.TryAsync(() => calls.Index.RemoveAsync(slot));
            }
        });
        await StopRemindingAsync();
    }

    private async Task PutAsync(Slot slot, Entry entry)
    {
        (IndexedEntry, _isIndexed) = (entry with { Position = slot.Position }, false);
        await calls.Index.PutAsync(slot, IndexedEntry);
        _isIndexed = true;
    }

    /// <summary>A silo that does not know the job keeps it.</summary>
    private DateTimeOffset KeptUntil(JobData data) => Ticks.Add(
        data.Record.FinishedAt!.Value, data.IsOwned ? 0 : jobs.Find(data.Record.JobName)?.KeptFor(data.Record.State) ?? Ticks.Never);

    private async Task ClearAsync()
    {
        if (grain.Data!.Record is { Key: { } key } record)
        {
            await calls.Key(record.JobName, key).Release(grain.Address);
        }

        await grain.WriteAsync(null);
        (IndexedEntry, _ahead, _isIndexed) = (null, null, false);
    }

    private Task StopRemindingAsync() => grain.StopRemindingAsync(Interlocked.Exchange(ref _reminder, null));
}
