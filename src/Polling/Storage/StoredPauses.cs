namespace Polling;

/// <summary>Keeps a runner's pauses in its store, as one pending record for each paused remote.</summary>
/// <remarks>A pause holds in memory whatever the store does, since a user's store may refuse these records.</remarks>
internal sealed class StoredPauses
{
    /// <summary>The records' job name. It has a colon, which no hosted job's has, so no list includes them.</summary>
    private const string JobName = "polling-pause:remotes";

    private readonly Lock _lock = new();
    private readonly Dictionary<string, Pause> _pauses = new(StringComparer.Ordinal);
    private readonly RunnerStore _store;
    private readonly IdLocks _writeLocks;
    private readonly WriteRepeater _repeater;
    private bool _isLoaded;

    public StoredPauses(RunnerStore store)
    {
        _store = store;
        _writeLocks = new(store.Persistence);
        _repeater = new(store.Persistence, _ => SaveAllAsync());
    }

    private bool IsTracked => _store.Persistence.Clock.IsTracked;

    /// <summary>Adds a remote, and pauses it if the store says so. Call it before its jobs' runs are resumed.</summary>
    public void Add(Remote remote)
    {
        lock (_lock)
        {
            Pause pause = PauseOf(remote.Name);
            pause.Remote = remote;
            Apply(pause);
        }
    }

    /// <summary>Applies the stored pauses, and saves what has been asked for before the load.</summary>
    /// <returns>The other records.</returns>
    public IEnumerable<JobRecord> Load(IReadOnlyList<JobRecord> pending)
    {
        lock (_lock)
        {
            foreach (JobRecord record in pending.Where(record => record.JobName == JobName))
            {
                Pause pause = PauseOf(record.Id);
                pause.IsStored = true;
                pause.IsWanted ??= true;
                Apply(pause);
            }

            _isLoaded = true;
        }

        _store.Persistence.Clock.Post(SaveAllAsync);
        return pending.Where(record => record.JobName != JobName);
    }

    /// <summary>Pauses or resumes a remote in memory.</summary>
    /// <returns>Whether that was a change.</returns>
    public bool TrySetPaused(Remote remote, bool isPaused)
    {
        lock (_lock)
        {
            PauseOf(remote.Name).IsWanted = isPaused;
            return remote.TrySetPaused(isPaused);
        }
    }

    /// <summary>Makes one attempt to save a remote's state, if the store has another. It never throws.</summary>
    public async Task SaveAsync(string remoteName)
    {
        Pause pause;
        lock (_lock)
        {
            pause = PauseOf(remoteName);
            if (!_isLoaded || pause.Remote is { IsStopping: true } || pause.IsSaved)
            {
                return;
            }
        }

        try
        {
            await _store.WriteAsync((store, token) => WriteAsync(store, pause, token), _store.Persistence.Stopping)
                .ConfigureAwait(false);
        }
        catch (Exception error)
        {
            if (!Interlocked.Exchange(ref pause.IsFailing, true))
            {
                Log.PauseNotSaved(_store.Persistence.Logger, pause.Remote?.Name ?? pause.Id, error);
            }

            _repeater.RepeatLater();
        }
    }

    private Task SaveAllAsync()
    {
        string[] ids;
        lock (_lock)
        {
            ids = [.. _pauses.Keys];
        }

        return Task.WhenAll(ids.Select(SaveAsync));
    }

    private async Task WriteAsync(IJobStore store, Pause pause, CancellationToken cancellationToken)
    {
        using IdLock idLock = await _writeLocks.TakeAsync(pause.Id, cancellationToken).ConfigureAwait(IsTracked);
        bool isPaused;
        lock (_lock)
        {
            if (pause.IsSaved)
            {
                return;
            }

            isPaused = pause.IsWanted == true;
            pause.IsStored = null;
        }

        ValueTask write = isPaused
            ? store.SaveAsync(RecordOf(pause.Id), cancellationToken)
            : store.DeleteAsync(JobName, pause.Id, cancellationToken);
        await write.ConfigureAwait(IsTracked);
        lock (_lock)
        {
            pause.IsStored = isPaused;
            pause.IsFailing = false;
        }
    }

    private static JobRecord RecordOf(string id) => new()
    {
        JobName = JobName,
        Id = id,
        State = JobState.Waiting,
        IsPending = true,
        Input = "null",
        Checkpoint = new Checkpoint().Format(),
    };

    private void Apply(Pause pause)
    {
        if (pause is { IsWanted: true, Remote: { } remote } && remote.TrySetPaused(true))
        {
            Log.RemotePaused(_store.Persistence.Logger, remote.Name);
        }
    }

    // Remotes' names match in any letter case, and a store compares ids exactly.
    private Pause PauseOf(string remoteName)
    {
        string id = remoteName.ToUpperInvariant();
        return _pauses.GetValueOrDefault(id) ?? (_pauses[id] = new(id));
    }

    private sealed class Pause(string id)
    {
        /// <summary>Whether the last write has failed, which has then been logged.</summary>
        public bool IsFailing;

        public string Id => id;

        /// <summary>Null until one of the remote's jobs is registered.</summary>
        public Remote? Remote { get; set; }

        /// <summary>Whether the remote is to be paused. Null if neither a caller nor the store has said.</summary>
        public bool? IsWanted { get; set; }

        /// <summary>Whether the store has the record. Null during a write, and after one that has failed.</summary>
        public bool? IsStored { get; set; } = false;

        public bool IsSaved => IsStored == (IsWanted ?? false);
    }
}
