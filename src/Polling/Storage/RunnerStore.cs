namespace Polling;

/// <summary>A runner's store: loads it once, and hands each job its records.</summary>
internal sealed class RunnerStore(IJobStore store, Persistence persistence, Clock clock)
{
    private readonly Lock _lock = new();
    private readonly Dictionary<string, Func<IReadOnlyList<JobRecord>, ResumeReport>> _jobs =
        new(StringComparer.Ordinal);
    private Dictionary<string, JobRecord[]>? _unclaimed;
    private Task<ResumeReport>? _resumed;

    public IJobStore Store => store;

    public Persistence Persistence => persistence;

    public StoredPauses Pauses => LazyInitializer.EnsureInitialized(ref field, () => new(this));

    /// <summary>Adds a job. If the store has been loaded, the job's records are resumed now.</summary>
    public void Register(string name, Func<IReadOnlyList<JobRecord>, ResumeReport> resume)
    {
        lock (_lock)
        {
            _jobs.Add(name, resume);
            if (_unclaimed is not null)
            {
                resume(Claim(name));
            }
        }
    }

    /// <summary>Loads the store, unless that has been done or is under way. After a failure it tries again.</summary>
    public Task<ResumeReport> ResumeAsync(CancellationToken cancellationToken)
    {
        if (_resumed is { IsCompletedSuccessfully: true } done)
        {
            return done;
        }

        lock (_lock)
        {
            if (_resumed is null or { IsFaulted: true })
            {
                TaskCompletionSource<ResumeReport> resumed = clock.NewPromise<ResumeReport>();
                _resumed = resumed.Task;
                clock.Post(() => LoadAsync(resumed));
            }

            return clock.Wait(_resumed, cancellationToken);
        }
    }

    /// <summary>Asks the store something on a caller's behalf, where a tracking clock can see it.</summary>
    public Task<T> AskAsync<T>(Func<IJobStore, ValueTask<T>> ask)
    {
        TaskCompletionSource<T> answer = clock.NewPromise<T>();
        _ = clock.Start(async () =>
        {
            using IDisposable? tracked = clock.Tracker?.BeginCall("a read of the store");
            (T? value, Exception? error) result = default;
            try
            {
                result.value = await ask(store).ConfigureAwait(clock.IsTracked);
            }
            catch (Exception error)
            {
                result.error = error;
            }

            clock.Complete(static end => end.answer.Settle(end.result.value!, end.result.error), (answer, result));
        });
        return clock.Wait(answer.Task, CancellationToken.None);
    }

    /// <summary>Makes a write that no run's journal makes, within <see cref="StoreOptions.WriteTimeout"/>.</summary>
    public Task<bool> WriteAsync(Func<IJobStore, CancellationToken, Task> write, CancellationToken cancellationToken) =>
        AskAsync(async _ =>
        {
            await persistence.WithinWriteTimeoutAsync(token => write(store, token), cancellationToken)
                .ConfigureAwait(clock.IsTracked);
            return true;
        });

    private async Task LoadAsync(TaskCompletionSource<ResumeReport> resumed)
    {
        (ResumeReport? Report, Exception? Error) result = default;
        try
        {
            result.Report = Distribute(await AskAsync(static store => store.LoadPendingAsync()).ConfigureAwait(false));
        }
        catch (Exception error)
        {
            result.Error = error as JobStoreException
                ?? new JobStoreException($"The store cannot be loaded: {error.Message}", error);
        }

        clock.Complete(static end => end.resumed.Settle(end.result.Report!, end.result.Error), (resumed, result));
    }

    private JobRecord[] Claim(string name) => _unclaimed!.Remove(name, out JobRecord[]? records) ? records : [];

    private ResumeReport Distribute(IReadOnlyList<JobRecord> pending)
    {
        lock (_lock)
        {
            _unclaimed = Pauses.Load(pending)
                .GroupBy(CancelRecords.JobNameOf, StringComparer.Ordinal)
                .ToDictionary(group => group.Key, group => group.ToArray(), StringComparer.Ordinal);
            ResumeReport[] reports = [.. _jobs.Select(job => job.Value(Claim(job.Key)))];
            foreach ((string name, JobRecord[] records) in _unclaimed)
            {
                Log.JobNotRegistered(persistence.Logger, name, records.Length);
            }

            IEnumerable<SkippedJob> unreadable = reports.SelectMany(report => report.Skipped);
            IEnumerable<SkippedJob> unregistered = _unclaimed.Values
                .SelectMany(records => records)
                .Select(record => new SkippedJob(record.JobName, record.Id, "No job is registered under its name."));
            return new ResumeReport(reports.Sum(report => report.Resumed), [.. unreadable, .. unregistered]);
        }
    }
}
