using System.Threading.Channels;
using Polling.Hosting;

namespace Polling.Orleans;

/// <summary>The client of a job whose runs may be on any silo.</summary>
internal sealed class ClusterClient<TInput, TResult>(IBackEndJob<TInput, TResult> job, ClusterCalls calls) : IJobClient<TInput, TResult>, ISharedSchedule<TInput>
{
    public async ValueTask<JobHandle<TResult>> StartAsync(TInput input, StartOptions? options = null, CancellationToken cancellationToken = default)
    {
        var start = StartSettings.From(options);
        if (start is not { Id: null, Tags: null })
        {
            throw new NotSupportedException($"Job '{job.Name}' runs on a cluster, where a run cannot have tags or an id of your own. Give it a Key.");
        }

        StartRequest request = Describe(input) with
        {
            Key = start.Key,
            IfRunning = start.IfRunning,
            Ticket = start.Ticket,
            Timeout = start.Timeout,
            Tenant = start.Tenant,
        };
        while (true)
        {
            (string id, Reply reply) = await SendAsync(request, cancellationToken).ConfigureAwait(false);
            if (reply.Kind == ReplyKind.Found)
            {
                return Follow(id, reply, null);
            }

            // The job to join may have ended and been removed since, which frees the key.
            if (start.IfRunning == IfRunning.Fail)
            {
                throw new JobKeyInUseException(start.Key!, reply.Detail);
            }

            if (await FindAsync(reply.Detail, cancellationToken).ConfigureAwait(false) is { } running)
            {
                return running;
            }
        }
    }

    public Task<TResult> RunAsync(TInput input, CancellationToken cancellationToken = default) => Own(input, null, cancellationToken);

    public Task<TResult> RunAsync(TInput input, IProgress<JobUpdate<TResult>> progress, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(progress);
        return Own(input, progress, cancellationToken);
    }

    public Task TickAsync(TInput input, string key, TimeSpan? interval, CancellationToken cancellationToken) =>
        SendAsync(Describe(input) with { Key = key, Interval = interval }, cancellationToken);

    public async ValueTask<JobHandle<TResult>?> FindAsync(string id, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(id);
        cancellationToken.ThrowIfCancellationRequested();

        // Text that is no id must not become a grain.
        return Guid.TryParseExact(id, "D", out Guid parsed) && parsed.ToString() == id
            && await calls.AskAsync(() => calls.Job(id).Find(job.Name), $"A run of job '{job.Name}' cannot be looked up", cancellationToken).ConfigureAwait(false) is { Kind: ReplyKind.Found } reply
                ? Follow(id, reply, null)
                : null;
    }

    public async ValueTask<JobHandle<TResult>?> FindByKeyAsync(string key, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(key);
        string[] holders = await calls.AskAsync(() => calls.Key(job.Name, key).GetHolders(null), $"A key of job '{job.Name}' cannot be looked up", cancellationToken).ConfigureAwait(false);

        // The newest may be a start that has not been saved yet.
        for (int i = holders.Length - 1; i >= 0; i--)
        {
            if (await FindAsync(holders[i], cancellationToken).ConfigureAwait(false) is { } found)
            {
                return found;
            }
        }

        return null;
    }

    public ValueTask<JobHandle<TResult>?> FindByTicketAsync(string ticket, CancellationToken cancellationToken = default) => throw NoTickets();

    public ValueTask<bool> PollNowByTicketAsync(string ticket, CancellationToken cancellationToken = default) => throw NoTickets();

    public ValueTask<JobPage<TResult>> ListAsync(JobQuery? query = null, CancellationToken cancellationToken = default) => throw new NotSupportedException(
        $"The runs of job '{job.Name}' cannot be listed: Orleans storage has no queries. Find a run by its id or key, or keep a list of your own with an OnFinished handler.");

    public ChannelReader<JobUpdate<TResult>> WatchResults(CancellationToken cancellationToken = default) => throw new NotSupportedException(
        $"The results of job '{job.Name}' cannot be watched on a cluster, where a reader would see one silo's alone. Use an OnFinished handler, which runs for every job.");

    private NotSupportedException NoTickets() => new(
        $"The runs of job '{job.Name}' cannot be found by ticket on a cluster. Have the webhook carry the run's id or key.");

    private StartRequest Describe(TInput input) => new(job.Name, job.WriteInput(input));

    private ClusterHandle<TInput, TResult> Follow(string id, Reply reply, Action<ClusterHandle<TInput, TResult>>? prepare) =>
        ClusterHandle<TInput, TResult>.Follow(job, calls, id, reply, prepare);

    /// <summary>The id is made here, so that a request which is repeated after a lost reply is the same start.</summary>
    private async Task<(string Id, Reply Reply)> SendAsync(StartRequest request, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        if (job.IsStopping)
        {
            throw new ObjectDisposedException(nameof(PollingRunner), $"Job '{job.Name}' cannot be started, because this silo has shut down.");
        }

        // With no token: a caller that left now could not know whether the job exists.
        string id = Guid.CreateVersion7().ToString();
        Reply reply = await calls.AskAsync(() => calls.Job(id).Start(request), $"Job '{job.Name}' ({id}) may or may not have been started", CancellationToken.None).ConfigureAwait(false);
        return reply.Kind switch
        {
            ReplyKind.Found or ReplyKind.KeyTaken => (id, reply),
            ReplyKind.QueueFull => throw new JobQueueFullException(job.Name, job.MaxQueuedJobs),
            _ => throw new JobStoreException($"The cluster did not accept job '{job.Name}' ({id}). {reply.Detail}"),
        };
    }

    private Task<TResult> Own(TInput input, IProgress<JobUpdate<TResult>>? progress, CancellationToken cancellationToken)
    {
        Task<TResult> running = RunToEndAsync();
        running.Forget();
        return running;

        async Task<TResult> RunToEndAsync()
        {
            (string id, Reply reply) = await SendAsync(Describe(input) with { IsOwned = true }, cancellationToken).ConfigureAwait(false);
            Func<Task<TResult>>? report = null;
            JobHandle<TResult> handle = Follow(id, reply, handle => report = progress is null ? null : Reporting.Prepare(handle, progress));
            using CancellationTokenRegistration cancel = cancellationToken.UnsafeRegister(_ => handle.CancelAsync(CancellationToken.None).Forget(), null);
            try
            {
                return await (report?.Invoke() ?? handle.WaitAsync(CancellationToken.None)).ConfigureAwait(false);
            }
            catch (OperationCanceledException canceled) when (cancellationToken.IsCancellationRequested)
            {
                throw new OperationCanceledException(canceled.Message, cancellationToken);
            }
            finally
            {
                // If this fails, a janitor removes it.
                (handle.Current.State == JobState.Suspended ? Task.CompletedTask : calls.Job(id).Remove()).Forget();
            }
        }
    }
}
