using System.Threading.Channels;

namespace Polling;

/// <summary>The client of a job that runs in this process and is kept in a store. Live runs are found in memory, finished ones in either place.</summary>
internal sealed class StoredClient<TInput, TResult>(Registration<TInput, TResult> job, JobStorage<TInput, TResult> storage) : IJobClient<TInput, TResult>
{
    public Registration<TInput, TResult> Job => job;

    public async ValueTask<JobHandle<TResult>> StartAsync(TInput input, StartOptions? options = null, CancellationToken cancellationToken = default) =>
        await StartAsync(input, storage.Codec.WriteInput(input), StartSettings.From(options), run => run.Details.IsKept = true, cancellationToken).ConfigureAwait(false);

    public Task<TResult> RunAsync(TInput input, CancellationToken cancellationToken = default) => Own(input, null, cancellationToken);

    public Task<TResult> RunAsync(TInput input, IProgress<JobUpdate<TResult>> progress, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(progress);
        return Own(input, progress, cancellationToken);
    }

    public ValueTask<JobHandle<TResult>?> FindAsync(string id, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(id);
        return FindAsync(() => job.Find(id), store => store.FindAsync(job.Name, id, cancellationToken), cancellationToken);
    }

    public ValueTask<JobHandle<TResult>?> FindByKeyAsync(string key, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(key);
        return FindAsync(() => job.FindByKey(key), store => store.FindByKeyAsync(job.Name, key, cancellationToken), cancellationToken);
    }

    public async ValueTask<JobPage<TResult>> ListAsync(JobQuery? query = null, CancellationToken cancellationToken = default)
    {
        query ??= new();
        long after = query.Position;
        await ResumedAsync(cancellationToken).ConfigureAwait(false);
        if (query.State is { } state && (!state.IsFinal() || state == JobState.Suspended))
        {
            return job.List(query);
        }

        IReadOnlyList<JobRecord> records = await storage.Runner.AskAsync(store => store.ListAsync(job.Name, query.State, after, query.PageSize + 1, cancellationToken)).ConfigureAwait(false);
        return JobPage<TResult>.Of(records, query.PageSize, record => record.Position, record => (record.State.IsFinal() ? null : job.Find(record.Id)?.Current) ?? storage.Read(record));
    }

    public ChannelReader<JobUpdate<TResult>> WatchResults(CancellationToken cancellationToken = default) => job.Results.Watch(cancellationToken);

    /// <summary>Gives a run its place, and lets it start once its first write is done.</summary>
    /// <param name="input">The run's input.</param>
    /// <param name="inputJson">The same, as it is stored.</param>
    /// <param name="start">The run's options.</param>
    /// <param name="prepare">Called under the lock for a new run, before that write.</param>
    /// <param name="cancellationToken">Covers the acceptance.</param>
    public async Task<LocalHandle<TInput, TResult>> StartAsync(
        TInput input, string inputJson, StartSettings start, Action<Run<TInput, TResult>> prepare, CancellationToken cancellationToken)
    {
        RunTrace? trace = RunTrace.Capture();
        await ResumedAsync(cancellationToken).ConfigureAwait(false);
        while (true)
        {
            Run<TInput, TResult>? joined;
            LocalHandle<TInput, TResult> handle;
            Task<Exception?>? acceptance;
            using (job.Scheduler.Enter())
            {
                joined = job.Join(start);
                handle = (joined ?? Add(job.Add(input, start, trace), inputJson, prepare, cancellationToken)).Handle;
                acceptance = handle.Run.Journal!.Acceptance;
            }

            // A start does not leave before its own write is done, or the caller could not know whether the job exists.
            if (acceptance is null || await job.Scheduler.Clock.Wait(acceptance, joined is null ? CancellationToken.None : cancellationToken).ConfigureAwait(false) is not { } error)
            {
                return handle;
            }

            cancellationToken.ThrowIfCancellationRequested();
            if (joined is null)
            {
                throw new JobStoreException($"Job '{job.Name}' was not started, because it could not be saved: {error.Message}", error);
            }
        }
    }

    private Run<TInput, TResult> Add(Run<TInput, TResult> run, string inputJson, Action<Run<TInput, TResult>> prepare, CancellationToken cancellationToken)
    {
        TaskCompletionSource<Exception?> accepted = job.Scheduler.Clock.NewPromise<Exception?>();
        run.Details.Journal = new(run, inputJson, new ResumePoint(run.Progress.Ticket, ValueJson: null)) { Acceptance = accepted.Task };
        run.Details.Journal.Save(
            error =>
            {
                if (error is null)
                {
                    job.Accept(run);
                }
                else
                {
                    run.Abort();
                }

                job.Scheduler.Clock.Complete(static end => end.accepted.TrySetResult(end.error), (accepted, error));
                return true;
            },
            cancellationToken);
        prepare(run);
        return run;
    }

    private Task<TResult> Own(TInput input, IProgress<JobUpdate<TResult>>? progress, CancellationToken cancellationToken)
    {
        Task<TResult> running = RunToEndAsync();
        running.Forget();
        return running;

        async Task<TResult> RunToEndAsync()
        {
            Func<Task<TResult>>? awaitEnd = null;
            await StartAsync(input, storage.Codec.WriteInput(input), default, Prepare, cancellationToken).ConfigureAwait(false);
            return await awaitEnd!().ConfigureAwait(false);

            void Prepare(Run<TInput, TResult> run)
            {
                Func<Task<TResult>>? report = progress is null ? null : Reporting.Prepare(run.Handle, progress);
                Task<TResult> result = run.Owner.Own(run, cancellationToken);
                awaitEnd = report ?? (() => result);
            }
        }
    }

    private Task<ResumeReport> ResumedAsync(CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        return storage.Runner.ResumeAsync(cancellationToken);
    }

    private async ValueTask<JobHandle<TResult>?> FindAsync(
        Func<JobHandle<TResult>?> inMemory, Func<IJobStore, ValueTask<JobRecord?>> inStore, CancellationToken cancellationToken)
    {
        await ResumedAsync(cancellationToken).ConfigureAwait(false);
        return inMemory() ?? (storage.Read(await storage.Runner.AskAsync(inStore).ConfigureAwait(false)) is { IsFinal: true } final
            ? new FinishedHandle<TResult>(final, job.Scheduler.Clock)
            : inMemory());
    }
}
