using Microsoft.Extensions.Options;
using Orleans.Concurrency;
using Orleans.Configuration;
using Orleans.Placement;
using Orleans.Runtime.Placement;
using Orleans.Storage;
using Polling.Hosting;

namespace Polling.Orleans;

/// <summary>
/// Gives one run a home: a place on this silo's runner, which does all the polling, a record with an ETag,
/// and a reminder that activates the grain somewhere else if this silo dies.
/// </summary>
[Reentrant, RandomPlacement, GrainType("polling.job")]
internal sealed class JobGrain : Grain, IJobGrain, IRemindable, IRunHome
{
    private readonly StateCell<JobData> _state;
    private readonly JobHost _host;
    private readonly SiloJobs _jobs;
    private readonly ClusterCalls _calls;
    private readonly JobUpkeep _upkeep;
    private readonly ISiloStatusOracle _membership;
    private readonly TimeSpan _patience;
    private TaskScheduler _scheduler = null!;
    private SiloRun? _run;
    private Task<Reply>? _start;
    private bool _isOwned;
    private bool _isUnreadable;

    /// <summary>From the claim of its key until a start has been saved or refused.</summary>
    private Task _saving = Task.CompletedTask;

    /// <summary>Why this activation cannot serve the job, if it cannot.</summary>
    private string? _trouble;

    public JobGrain(
        [PersistentState(StoredState.Name)] IPersistentState<StoredState> state,
        JobHost host,
        SiloJobs jobs,
        ClusterCalls calls,
        Retention retention,
        ISiloStatusOracle membership,
        IOptions<SiloMessagingOptions> messaging)
    {
        (_host, _jobs, _calls, _membership, _patience) = (host, jobs, calls, membership, messaging.Value.ResponseTimeout / 2);
        _state = new(state, this);
        _upkeep = new(this, _state, retention, calls);
    }

    private string Id => this.GetPrimaryKeyString();

    private bool IsStarting => _start is { IsCompleted: false };

    private JobRecord? Record => _state.Value?.Record;

    public override Task OnActivateAsync(CancellationToken cancellationToken)
    {
        _scheduler = TaskScheduler.Current;
        _state.Load();
        _isOwned = _state.Value is { IsOwned: true };
        if (Record is { IsPending: true } record && Adopt(record.JobName) is { } job)
        {
            _trouble = job.Resume(record, this);
            _isUnreadable = _trouble is not null;
            Follow();
        }

        return Task.CompletedTask;
    }

    public override async Task OnDeactivateAsync(DeactivationReason reason, CancellationToken cancellationToken)
    {
        if (_run is not null)
        {
            _run.Engine.Suspend();
            await _run.Engine.Ended.WaitAsync(cancellationToken).Settled();
            _run.Engine.Abandon();
        }

        _jobs.Detach(Id, this);

        // When any silo leaves, Orleans deactivates the grains whose directory entries it had, wherever they are.
        if (_run is not null && Record is { FinishedAt: null } record && reason.ReasonCode != DeactivationReasonCode.Migrating)
        {
            _calls.WakeAsync(Id, record.JobName, after: GrainContext.Deactivated).Forget();
        }
    }

    public Task<Reply> Start(StartRequest request) => IsStarting ? _start!
        : Record is null ? _start = StartAsync(request)
        : Task.FromResult(Serve(run => run.First));

    public async Task<Reply> Find(string jobName)
    {
        await _saving.Settled();
        TimeSpan? age = _host.Clock.Provider.GetUtcNow() - Record?.FinishedAt;
        bool isGone = Record?.JobName != jobName || (age is not null && (_isOwned || age.Value.Ticks >= _jobs.Find(jobName)?.KeepFinishedFor));
        return isGone ? Reply.NotFound : Serve(run => run.Peek());
    }

    public async Task<Reply> Next(Cursor after, bool everyUpdate)
    {
        _upkeep.IsKnown = true;
        return _run is not null && await _run.NextAsync(after, everyUpdate, _patience) is { Kind: ReplyKind.Found } news ? news : Serve(run => run.Peek());
    }

    public async Task<Reply> Cancel()
    {
        if (_run is not null)
        {
            _run.Engine.Cancel();
            await _run.Engine.Ended.WaitAsync(_patience, TimeProvider.System).Settled();
        }
        else if (_isUnreadable && Record is { FinishedAt: null } record)
        {
            // Nothing can run it, and left alone it would hold its key for good.
            string why = $"Job '{record.JobName}' ({Id}) was canceled, but not its remote work. {_trouble}";
            await SaveAsync(RunNews.Canceled(record, _host.Clock.Provider.GetUtcNow(), why));
        }

        return Serve(run => run.Peek());
    }

    public Task<Reply> PollNow()
    {
        _run?.Engine.PollNow();
        return Task.FromResult(Serve(run => run.Peek()));
    }

    public async Task<Standing> GetStanding()
    {
        await _saving.Settled();
        if (Record is null && _run is null)
        {
            // Another activation may have saved it since this one was made.
            await _state.ReloadAsync();
        }

        // The grant of its claim may still be on its way here.
        return Record is null ? (IsStarting && !_saving.IsFaulted ? Standing.Running : Standing.Absent)
            : Record.FinishedAt is not null ? Standing.Finished
            : Record.State == JobState.Canceling || _run?.State is JobState.Canceling or JobState.Canceled or JobState.TimedOut ? Standing.Canceling
            : Standing.Running;
    }

    public Task Remove() => _upkeep.RemoveAsync();

    public async Task ReceiveReminder(string reminderName, TickStatus status)
    {
        if (Record is null && !IsStarting)
        {
            await _state.ReloadAsync();
        }

        if (IsStarting)
        {
            return;
        }

        if (Record is not { IsPending: true })
        {
            await WrapUpAsync();
        }
        else if (_trouble is not null || (Record.FinishedAt is null && _run is null))
        {
            TryMove();
        }
        else
        {
            KeepAlive();
        }
    }

    void IRunHome.Receive(IBackEndRun run) => _run = new SiloRun(run);

    Task IRunHome.SaveAsync(JobRecord record) => _jobs.IsAttached(Id, this) ? SaveAsync(record) : throw new JobMovedException();

    /// <summary>From any thread.</summary>
    private Task SaveAsync(JobRecord record) => OnGrain(async () =>
    {
        try
        {
            await _state.WriteAsync(new JobData(record, _isOwned));
        }
        catch (InconsistentStateException)
        {
            // Another activation has the job. Ending the run here is what keeps it from creating or canceling anything.
            _run?.Engine.Abandon();
            throw new JobMovedException();
        }
        catch (Exception) when (Record?.FinishedAt is not null)
        {
            // The runner does not repeat the note that the handlers have run. A new activation runs them again.
            DeactivateOnIdle();
            throw;
        }

        if (!record.IsPending)
        {
            // If this fails, the reminder is still there to try again.
            WrapUpAsync().Forget();
        }
    });

    /// <summary>From any thread, once the runner has stopped. The grain is activated on another silo, which resumes the job.</summary>
    public Task MoveAwayAsync() => OnGrain(() => Record is { IsPending: true } record && TryMove() ? _calls.WakeAsync(Id, record.JobName, after: GrainContext.Deactivated) : Task.CompletedTask);

    /// <summary>A grain that is merely deactivated comes back on the same silo for as long as callers remember it there.</summary>
    private bool TryMove()
    {
        SiloAddress[] others = [.. _membership.GetApproximateSiloStatuses(onlyActive: true).Keys.Where(silo => !silo.Equals(_membership.SiloAddress))];
        if (others.Length == 0)
        {
            DeactivateOnIdle();
            return false;
        }

        RequestContext.Set(IPlacementDirector.PlacementHintKey, others[Random.Shared.Next(others.Length)]);
        MigrateOnIdle();
        return true;
    }

    private Task OnGrain(Func<Task> work) => Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.None, _scheduler).Unwrap();

    private IBackEndJob? Adopt(string jobName)
    {
        IBackEndJob? job = _jobs.Find(jobName);
        _trouble = job is null ? $"Job '{jobName}' is not registered on silo {_membership.SiloAddress}. Register every job on every silo."
            : job.IsStopping ? "Its silo is shutting down."
            : null;
        if (_trouble is null)
        {
            _jobs.Attach(Id, this);
            return job;
        }

        if (job is null)
        {
            Log.JobNotRegistered(_host.Logger, jobName, 1);
        }

        return null;
    }

    private async Task<Reply> StartAsync(StartRequest request)
    {
        if (Adopt(request.JobName) is not { } job)
        {
            return Leave(_trouble!);
        }

        if (request.Key is not null && await _calls.Key(request.JobName, request.Key).Claim(Id, request.IfRunning, request.Interval) is { } holder)
        {
            DeactivateOnIdle();
            return new Reply(ReplyKind.KeyTaken, holder);
        }

        _isOwned = request.IsOwned;
        try
        {
            await (_saving = AcceptAsync());
            Follow();
            return Serve(run => run.First);
        }
        catch (Exception error) when (error is ObjectDisposedException or JobStoreException { InnerException: JobMovedException or ObjectDisposedException })
        {
            return Leave(error.Message);
        }
        catch (Exception error)
        {
            // A write can fail and yet happen. Unless it is known not to have, the caller must ask again and not hear "no".
            Task withdrawal = _upkeep.WithdrawAsync(request);
            await withdrawal.Settled();
            if (Record is not null || !withdrawal.IsCompletedSuccessfully)
            {
                return Leave(error.Message);
            }

            DeactivateOnIdle();
            return new Reply(error is JobQueueFullException ? ReplyKind.QueueFull : ReplyKind.NotSaved, error.Message);
        }

        async Task AcceptAsync()
        {
            // The reminder first: one without a job removes itself, but a job without one could be lost.
            await _upkeep.RemindAsync();
            var start = new StartSettings { Key = request.Key, Ticket = request.Ticket, Timeout = request.Timeout, Tenant = request.Tenant };
            await job.StartAsync(Id, request.Input, start, this);
        }
    }

    private void Follow()
    {
        KeepAlive();
        if (_run is { State: JobState.Queued } run && Record is { Key: { } key } record)
        {
            KeyTurn.AwaitAsync(_calls, record.JobName, key, Id, run.Engine).Forget();
        }
    }

    private void KeepAlive() => DelayDeactivation(TimeSpan.FromDays(1));

    private Task WrapUpAsync()
    {
        DelayDeactivation(TimeSpan.Zero);
        return _upkeep.WrapUpAsync(Record is null ? null : _jobs.Find(Record.JobName)?.KeepFinishedFor);
    }

    private Reply Serve(Func<SiloRun, Reply> fromRun) => Record switch
    {
        null => Reply.NotFound,
        _ when _run is not null && fromRun(_run) is { Kind: ReplyKind.Found } live && _run.State != JobState.Suspended => live,
        { FinishedAt: not null } final => new Reply(ReplyKind.Found) { Updates = [new Update(final.Key, final.State, final.Checkpoint, final.Value)] },
        _ => Leave(_trouble ?? "Its silo has given it up."),
    };

    private Reply Leave(string why)
    {
        if (_trouble is not null || (Record is { } record && _jobs.Find(record.JobName) is { IsStopping: true }))
        {
            TryMove();
        }
        else
        {
            DeactivateOnIdle();
        }

        return Reply.Moved(why);
    }
}
