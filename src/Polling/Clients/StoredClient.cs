using System.Threading.Channels;

namespace Polling;

/// <summary>The client of a job that runs in this process and is kept in a store.</summary>
/// <remarks>Live runs are found in memory, and finished ones in either place.</remarks>
internal sealed class StoredClient<TInput, TResult>(
    Registration<TInput, TResult> job, JobRecords<TInput, TResult> records, RunnerStore store) : IJobClient<TInput, TResult>
{
    public async ValueTask<JobHandle<TResult>> StartAsync(
        TInput input, StartOptions? options = null, CancellationToken cancellationToken = default) =>
        await StartAsync(input, options, onOwnedRun: null, cancellationToken).ConfigureAwait(false);

    public Task<TResult> RunAsync(TInput input, CancellationToken cancellationToken = default) =>
        Own(input, progress: null, cancellationToken);

    public Task<TResult> RunAsync(
        TInput input, IProgress<JobUpdate<TResult>> progress, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(progress);
        return Own(input, progress, cancellationToken);
    }

    public ValueTask<JobHandle<TResult>?> FindAsync(string id, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(id);
        return FindAsync(
            () => job.FindHandle(id), jobs => jobs.FindAsync(job.Name, id, cancellationToken), cancellationToken);
    }

    public ValueTask<JobHandle<TResult>?> FindByKeyAsync(string key, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(key);
        return FindAsync(
            () => job.FindHandleByKey(key), jobs => jobs.FindByKeyAsync(job.Name, key, cancellationToken), cancellationToken);
    }

    public ValueTask<JobHandle<TResult>?> FindByTicketAsync(string ticket, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(ticket);
        var query = new RecordQuery { JobName = job.Name, Ticket = TicketName.Of(ticket), NewestFirst = true, Limit = 1 };
        return FindAsync(() => job.FindHandleByTicket(query.Ticket), NewestAsync, cancellationToken);

        async ValueTask<JobRecord?> NewestAsync(IJobStore jobs) =>
            await jobs.SearchAsync(query, cancellationToken).ConfigureAwait(job.Scheduler.Clock.IsTracked) is [var newest, ..]
                ? newest
                : null;
    }

    public async ValueTask<bool> PollNowByTicketAsync(string ticket, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(ticket);
        await ResumedAsync(cancellationToken).ConfigureAwait(false);
        return job.HintByTicket(ticket);
    }

    public async ValueTask<JobPage<TResult>> ListAsync(
        JobQuery? query = null, CancellationToken cancellationToken = default)
    {
        query ??= new();
        long after = query.Position;
        await ResumedAsync(cancellationToken).ConfigureAwait(false);
        if (query.State is { } state && (!state.IsFinal() || state == JobState.Suspended))
        {
            return job.Directory.List(query);
        }

        IReadOnlyList<JobRecord> found = await store
            .AskAsync(jobs => jobs.ListAsync(job.Name, query.State, after, query.PageSize + 1, cancellationToken))
            .ConfigureAwait(false);
        return JobPage<TResult>.Of(found, query.PageSize, record => record.Position, NewestUpdate);

        JobUpdate<TResult>? NewestUpdate(JobRecord record) =>
            (record.State.IsFinal() ? null : job.FindHandle(record.Id)?.Current) ?? records.Read(record);
    }

    public ChannelReader<JobUpdate<TResult>> WatchResults(CancellationToken cancellationToken = default) =>
        job.Results.Watch(cancellationToken);

    /// <param name="input">The run's input.</param>
    /// <param name="options">The run's options.</param>
    /// <param name="onOwnedRun">For <c>RunAsync</c>: gets the new run under the lock, before its first write.</param>
    /// <param name="cancellationToken">Covers the acceptance.</param>
    private async Task<JobHandle<TResult>> StartAsync(
        TInput input, StartOptions? options, Action<Run<TInput, TResult>>? onOwnedRun, CancellationToken cancellationToken)
    {
        string inputJson = job.Storage!.Codec.WriteInput(input);
        var start = StartSettings.From(options);
        RunTrace? trace = RunTrace.Capture();
        await ResumedAsync(cancellationToken).ConfigureAwait(false);
        while (true)
        {
            bool isJoining;
            JobHandle<TResult> handle;
            Task<Exception?> acceptance;
            using (job.Scheduler.Enter())
            {
                Run<TInput, TResult>? running = job.FindToJoin(start);
                isJoining = running is not null;
                Run<TInput, TResult> run = running ?? Add();
                handle = run.Handle;
                acceptance = run.Journal!.Acceptance;
            }

            // A start does not leave before its own write is done, or the caller could not know whether the job exists.
            CancellationToken leave = isJoining ? cancellationToken : CancellationToken.None;
            if (await job.Scheduler.Clock.Wait(acceptance, leave).ConfigureAwait(false) is not { } error)
            {
                return handle;
            }

            cancellationToken.ThrowIfCancellationRequested();
            if (!isJoining)
            {
                throw StoredStart.NotSaved(job.Name, error);
            }
        }

        Run<TInput, TResult> Add()
        {
            bool isKept = onOwnedRun is null;
            Run<TInput, TResult> run = job.Add(input, start, claim: start.Key, trace, isKept);
            job.Save(run, inputJson, records, discard: !isKept, cancellationToken);
            onOwnedRun?.Invoke(run);
            return run;
        }
    }

    private Task<TResult> Own(
        TInput input, IProgress<JobUpdate<TResult>>? progress, CancellationToken cancellationToken)
    {
        Task<TResult> running = RunToEndAsync();
        running.Forget();
        return running;

        async Task<TResult> RunToEndAsync()
        {
            Func<Task<TResult>>? awaitEnd = null;
            await StartAsync(input, options: null, Prepare, cancellationToken).ConfigureAwait(false);
            return await awaitEnd!().ConfigureAwait(false);

            void Prepare(Run<TInput, TResult> run)
            {
                Func<Task<TResult>>? report = progress is null ? null : Reporting.Prepare(run.Handle, progress);
                Task<TResult> result = run.Own(cancellationToken);
                awaitEnd = report ?? (() => result);
            }
        }
    }

    private Task<ResumeReport> ResumedAsync(CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        return store.ResumeAsync(cancellationToken);
    }

    private async ValueTask<JobHandle<TResult>?> FindAsync(
        Func<JobHandle<TResult>?> inMemory, Func<IJobStore, ValueTask<JobRecord?>> inStore, CancellationToken cancellationToken)
    {
        await ResumedAsync(cancellationToken).ConfigureAwait(false);
        if (inMemory() is { } live)
        {
            return live;
        }

        // A record that has not ended is of a run that was started meanwhile.
        JobUpdate<TResult>? stored = records.Read(await store.AskAsync(inStore).ConfigureAwait(false));
        return stored is { IsFinal: true } ? new FinishedHandle<TResult>(stored, job.Scheduler.Clock) : inMemory();
    }
}
