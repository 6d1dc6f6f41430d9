using System.Threading.Channels;

namespace Polling;

/// <summary>The client of a job that runs in this process, with no store.</summary>
internal sealed class LocalClient<TInput, TResult>(Registration<TInput, TResult> job) : IManagedClient<TInput, TResult>
{
    public string JobName => job.Name;

    public ValueTask<JobHandle<TResult>> StartAsync(
        TInput input, StartOptions? options = null, CancellationToken cancellationToken = default)
    {
        var start = StartSettings.From(options);
        if (cancellationToken.IsCancellationRequested)
        {
            return ValueTask.FromCanceled<JobHandle<TResult>>(cancellationToken);
        }

        RunTrace? trace = RunTrace.Capture();
        (JobHandle<TResult> Handle, TInput Input, string? Tenant) known;
        using (job.Scheduler.Enter())
        {
            if (start.Id is null || job.FindWithId(start.Id) is not { } withId)
            {
                return new(job.FindToJoin(start)?.Handle ?? StartNew(input, start, trace));
            }

            known = withId;
        }

        bool isSame = known.Tenant == start.Tenant && StructuralEquality.AreSurelySame(known.Input, input);
        return isSame ? new(known.Handle) : throw new JobIdInUseException(job.Name, start.Id);
    }

    public Task<TResult> RunAsync(TInput input, CancellationToken cancellationToken = default) =>
        RunAsync(job, input, ticket: null, progress: null, RunTrace.Capture(), cancellationToken);

    public Task<TResult> RunAsync(
        TInput input, IProgress<JobUpdate<TResult>> progress, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(progress);
        return RunAsync(job, input, ticket: null, progress, RunTrace.Capture(), cancellationToken);
    }

    /// <summary>Starts a run that belongs to its caller, who cancels it with the token.</summary>
    public static Task<TResult> RunAsync(
        Registration<TInput, TResult> job,
        TInput input,
        string? ticket,
        IProgress<JobUpdate<TResult>>? progress,
        IRunTrace? trace,
        CancellationToken cancellationToken)
    {
        if (cancellationToken.IsCancellationRequested)
        {
            return Task.FromCanceled<TResult>(cancellationToken);
        }

        Task<TResult> result;
        Func<Task<TResult>>? report;
        using (job.Scheduler.Enter())
        {
            Run<TInput, TResult> run =
                job.Add(input, new StartSettings { Ticket = ticket }, claim: null, trace, isKept: false);
            report = progress is null ? null : Reporting.Prepare(run.Handle, progress);
            result = run.Own(cancellationToken);
            job.Accept(run);
        }

        return report?.Invoke() ?? result;
    }

    public ValueTask<JobHandle<TResult>?> FindAsync(string id, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(id);
        return Answer(() => job.FindHandle(id), cancellationToken);
    }

    public ValueTask<JobHandle<TResult>?> FindByKeyAsync(string key, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(key);
        return Answer(() => job.FindHandleByKey(key), cancellationToken);
    }

    public ValueTask<JobHandle<TResult>?> FindByTicketAsync(string ticket, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(ticket);
        return Answer(() => job.FindHandleByTicket(TicketName.Of(ticket)), cancellationToken);
    }

    public ValueTask<bool> PollNowByTicketAsync(string ticket, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(ticket);
        return Answer(() => job.HintByTicket(ticket), cancellationToken);
    }

    public ValueTask<IReadOnlyList<Listed<TResult>>> ListEntriesAsync(JobQuery query, CancellationToken cancellationToken) =>
        Answer<IReadOnlyList<Listed<TResult>>>(() => job.Directory.List(query), cancellationToken);

    public ValueTask<IReadOnlyDictionary<JobState, long>> CountAsync(CancellationToken cancellationToken) =>
        Answer<IReadOnlyDictionary<JobState, long>>(job.Directory.Count, cancellationToken);

    public ValueTask<RunView<TInput, TResult>?> ViewAsync(string id, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(id);
        return Answer(() => job.View(id), cancellationToken);
    }

    public ValueTask<JobHandle<TResult>> RetryAsync(string id, bool allowDuplicate = false, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(id);
        return Answer(() => Retry(id, allowDuplicate), cancellationToken);
    }

    public ValueTask<bool> DeleteAsync(string id, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(id);
        return Answer(() => job.ForgetFinished(id), cancellationToken);
    }

    public ChannelReader<JobUpdate<TResult>> WatchResults(CancellationToken cancellationToken = default) =>
        job.Results.Watch(cancellationToken);

    private static ValueTask<T> Answer<T>(Func<T> read, CancellationToken cancellationToken) =>
        cancellationToken.IsCancellationRequested ? ValueTask.FromCanceled<T>(cancellationToken) : new(read());

    /// <summary>Under the lock.</summary>
    private JobHandle<TResult> StartNew(TInput input, in StartSettings start, IRunTrace? trace) =>
        Accept(job.Add(input, start, claim: start.Key, trace, isKept: true));

    private JobHandle<TResult> Retry(string id, bool allowDuplicate)
    {
        long newestWhenAsked = job.Scheduler.LastSequence;
        RunTrace? trace = RunTrace.Capture();
        using (job.Scheduler.Enter())
        {
            if (job.FindRetry(id, newestWhenAsked) is { } attempt)
            {
                return attempt.Handle;
            }

            RunView<TInput, TResult> ended = job.View(id) ?? throw new JobNotFoundException(job.Name, id);
            return Accept(job.AddRetry(ended, allowDuplicate, trace));
        }
    }

    private JobHandle<TResult> Accept(Run<TInput, TResult> run)
    {
        JobHandle<TResult> handle = run.Handle;
        job.Accept(run);
        return handle;
    }
}
