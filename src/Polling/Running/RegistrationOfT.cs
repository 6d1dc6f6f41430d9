namespace Polling;

/// <summary>A job on a scheduler: starts its runs, and sees each one off when it has finished.</summary>
internal sealed class Registration<TInput, TResult> : Registration
{
    private const int RunsListedPerLock = 1024;

    private HandlerLine? _handlers;

    public Registration(string name, IPollingJob<TInput, TResult> job, in JobSettings settings, Scheduler scheduler, RunnerTelemetry telemetry)
        : base(name, settings, scheduler, telemetry)
    {
        Job = job;
        Roster = new Roster<TInput, TResult>(this);
        Directory = new RunDirectory<TInput, TResult>(this);
        Results = new ResultFeeds<TResult>(name, scheduler.Clock);
    }

    public IPollingJob<TInput, TResult> Job { get; }

    public Roster<TInput, TResult> Roster { get; }

    public RunOrder<TInput, TResult> Order { get; } = new();

    public RunDirectory<TInput, TResult> Directory { get; }

    public ResultFeeds<TResult> Results { get; }

    public FinishedHandler<TInput, TResult>? OnFinished { get; init; }

    /// <summary>Whether it serves <c>job.RunAsync</c> or <c>Poll.UntilAsync</c>, where nobody registered anything.</summary>
    public bool IsOneCall { get; init; }

    public JobStorage<TInput, TResult>? Storage { get; set; }

    /// <summary>A stack of calls that have answered, for reuse.</summary>
    public JobCall<TInput, TResult>? SpareCalls { get; set; }

    protected override bool HasLiveRuns => Roster.Count > 0;

    public JobHandle<TResult> Start(TInput input, in StartSettings start)
    {
        RunTrace? trace = RunTrace.Capture();
        using (Scheduler.Enter())
        {
            if (Join(start) is { } running)
            {
                return running.Handle;
            }

            Run<TInput, TResult> run = Add(input, start, trace);
            run.Details.IsKept = true;
            LocalHandle<TInput, TResult> handle = run.Handle;
            Accept(run);
            return handle;
        }
    }

    public Task<TResult> RunAsync(TInput input, string? ticket, IProgress<JobUpdate<TResult>>? progress, CancellationToken cancellationToken)
    {
        if (cancellationToken.IsCancellationRequested)
        {
            return Task.FromCanceled<TResult>(cancellationToken);
        }

        RunTrace? trace = IsOneCall ? RunTrace.CaptureWholeContext() : RunTrace.Capture();
        Task<TResult> result;
        Func<Task<TResult>>? report;
        using (Scheduler.Enter())
        {
            Run<TInput, TResult> run = Add(input, new StartSettings { Ticket = ticket }, trace);
            report = progress is null ? null : Reporting.Prepare(run.Handle, progress);
            result = run.Owner.Own(run, cancellationToken);
            Accept(run);
        }

        return report?.Invoke() ?? result;
    }

    public JobHandle<TResult>? Find(string id)
    {
        using (Scheduler.Enter())
        {
            return Directory.Find(id)?.Handle;
        }
    }

    public JobHandle<TResult>? FindByKey(string key)
    {
        using (Scheduler.Enter())
        {
            return Directory.FindByKey(key)?.Handle;
        }
    }

    public JobPage<TResult> List(JobQuery query)
    {
        List<(long Sequence, JobUpdate<TResult> Update)> found = [];
        long after = query.Position;
        int seen;
        do
        {
            // A stretch at a time, so that a search for a rare state holds up no poll.
            seen = 0;
            using (Scheduler.Enter())
            {
                Directory.Sweep();
                foreach (Run<TInput, TResult> run in Order.After(after).Take(RunsListedPerLock).TakeWhile(_ => found.Count <= query.PageSize))
                {
                    (after, seen) = (run.Sequence, seen + 1);
                    if (run.State == (query.State ?? run.State) && run.Is(RunFlags.Accepted))
                    {
                        found.Add((run.Sequence, run.Snapshot()));
                    }
                }
            }
        }
        while (seen == RunsListedPerLock);

        return JobPage<TResult>.Of(found, query.PageSize, entry => entry.Sequence, entry => entry.Update);
    }

    /// <summary>The running job that a start gets in place of a new one, if any.</summary>
    public Run<TInput, TResult>? Join(in StartSettings start)
    {
        ThrowIfStopping();
        if (start.Key is null || start.IfRunning == IfRunning.Replace || Roster.NewestWith(start.Key) is not { State: not JobState.Canceling } running)
        {
            return null;
        }

        return start.IfRunning == IfRunning.Join ? running : throw new JobKeyInUseException(start.Key, running.Id);
    }

    /// <summary>Gives a new run its place. It does nothing until it is accepted.</summary>
    public Run<TInput, TResult> Add(TInput input, in StartSettings start, RunTrace? trace)
    {
        ThrowIfStopping();
        Roster.ThrowIfFull(IsClustered ? null : start.Key);
        var run = new Run<TInput, TResult>(this, input, Scheduler.NextSequence(), start, trace);
        Order.Add(run);
        Roster.Add(run);
        return run;
    }

    /// <summary>Lets a run start, and cancels those that it replaces.</summary>
    public void Accept(Run<TInput, TResult> run)
    {
        if (run.Key is { } key)
        {
            Directory.AddKey(key, run);
            foreach (Run<TInput, TResult> older in Roster<TInput, TResult>.TakeReplaced(run))
            {
                older.Cancel();
            }
        }

        run.Set(RunFlags.Accepted);
        run.Begin();
    }

    /// <summary>A run has reached its final state. The update is null if nobody is there to read it.</summary>
    public void Retire(Run<TInput, TResult> run, JobUpdate<TResult>? final)
    {
        Roster.Remove(run);
        Directory.Retire(run);
        if (final is not null && (final.State != JobState.Suspended || run.Is(RunFlags.Accepted)))
        {
            Results.Publish(final);
            if (OnFinished is not null && final.State != JobState.Suspended)
            {
                Notify(run.Input, final, run.Trace, run.Journal?.FinalRecord, discard: !run.Details.IsKept);
            }
        }

        ReportIfIdle();
    }

    /// <summary>Runs the handlers of a finished run, and then tells the store, if there is one, that they have run.</summary>
    public void Notify(TInput input, JobUpdate<TResult> final, RunTrace? trace, JobRecord? record, bool discard)
    {
        (_handlers ??= new(this)).Add(MakeCall, isStored: record is not null);

        SideCall MakeCall(Action<bool> then) => new(this, "OnFinished handler", trace, NotifyAsync, error => Telemetry.HandlerFailed(final.JobId, error), then);

        async ValueTask NotifyAsync(CancellationToken cancellationToken)
        {
            await (OnFinished?.Invoke(input, final, cancellationToken) ?? Task.CompletedTask).ConfigureAwait(Scheduler.Clock.IsTracked);
            if (record is not null && !cancellationToken.IsCancellationRequested)
            {
                // If this fails, the handlers run again after the next start.
                JobRecord done = record with { IsPending = false };
                await Storage!.Runner.WithinWriteTimeoutAsync(token => Storage.WriteAsync(done, discard, token), cancellationToken).ConfigureAwait(Scheduler.Clock.IsTracked);
            }
        }
    }

    public override (int Running, int Queued) CountRuns()
    {
        using (Scheduler.Enter())
        {
            return (Roster.Count - Roster.Queued, Roster.Queued);
        }
    }

    public override void Abort()
    {
        foreach (Run<TInput, TResult> run in LiveRuns())
        {
            run.Abort();
        }
    }

    protected override void StopRuns()
    {
        if (Storage is not null)
        {
            Scheduler.Withdraw(Storage);
        }

        foreach (Run<TInput, TResult> run in LiveRuns())
        {
            run.Leave();
        }

        _handlers?.StartNext();
    }

    protected override void OnIdle()
    {
        Results.End();
        Directory.StopSweeping();
    }

    private Run<TInput, TResult>[] LiveRuns() => [.. Order.All.Where(run => !run.State.IsFinal())];

    private void ThrowIfStopping()
    {
        if (IsStopping)
        {
            throw new ObjectDisposedException(nameof(PollingRunner), $"Job '{Name}' cannot be started, because its runner has shut down.");
        }
    }
}
