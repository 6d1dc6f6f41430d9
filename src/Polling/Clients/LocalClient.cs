using System.Threading.Channels;

namespace Polling;

/// <summary>The client of a job that runs in this process, with no store.</summary>
internal sealed class LocalClient<TInput, TResult>(Registration<TInput, TResult> job) : IJobClient<TInput, TResult>
{
    public ValueTask<JobHandle<TResult>> StartAsync(
        TInput input, StartOptions? options = null, CancellationToken cancellationToken = default)
    {
        var start = StartSettings.From(options);
        if (cancellationToken.IsCancellationRequested)
        {
            return ValueTask.FromCanceled<JobHandle<TResult>>(cancellationToken);
        }

        RunTrace? trace = RunTrace.Capture();
        using (job.Scheduler.Enter())
        {
            if (job.FindToJoin(start) is { } running)
            {
                return new(running.Handle);
            }

            Run<TInput, TResult> run = job.Add(input, start, claim: start.Key, trace, isKept: true);
            JobHandle<TResult> handle = run.Handle;
            job.Accept(run);
            return new(handle);
        }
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

    public ValueTask<JobPage<TResult>> ListAsync(
        JobQuery? query = null, CancellationToken cancellationToken = default) =>
        Answer(() => job.Directory.List(query ?? new()), cancellationToken);

    public ChannelReader<JobUpdate<TResult>> WatchResults(CancellationToken cancellationToken = default) =>
        job.Results.Watch(cancellationToken);

    private static ValueTask<T> Answer<T>(Func<T> read, CancellationToken cancellationToken) =>
        cancellationToken.IsCancellationRequested ? ValueTask.FromCanceled<T>(cancellationToken) : new(read());
}
