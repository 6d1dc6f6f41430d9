using System.Threading.Channels;

namespace Polling;

/// <summary>The engine's side of <see cref="IBackEndRun"/>. It is its run's only audience.</summary>
internal sealed class BackEndRun<TInput, TResult> : IBackEndRun, IRunObserver<TResult>
{
    private readonly Registration<TInput, TResult> _job;
    private readonly Run<TInput, TResult> _run;
    private readonly Feed<RunSnapshot> _news;
    private readonly TaskCompletionSource<bool> _ended;

    // The final news takes the journal's place, so that a finished run holds no other JSON.
    private RunJournal<TInput, TResult>? _journal;
    private RunSnapshot? _final;

    /// <summary>Under the scheduler's lock, so that no update is missed.</summary>
    public BackEndRun(Registration<TInput, TResult> job, RunJournal<TInput, TResult> journal)
    {
        _job = job;
        _run = journal.Run;
        _journal = journal;
        _news = new(job.Scheduler.Clock, JobHandle<TResult>.DefaultCapacity);
        _ended = job.Scheduler.Clock.NewPromise<bool>();
        _run.Attach(this);
        Publish(_run.Snapshot());
    }

    public string JobName => _job.Name;

    public RunSnapshot Current
    {
        get
        {
            using (_job.Scheduler.Enter())
            {
                return _final ?? NewsOf(_run.Snapshot());
            }
        }
    }

    public JobState State
    {
        get
        {
            using (_job.Scheduler.Enter())
            {
                return _final?.State ?? _run.State;
            }
        }
    }

    public bool WasWorkCanceled
    {
        get
        {
            using (_job.Scheduler.Enter())
            {
                return _run.Ending is { WasWorkCanceled: true };
            }
        }
    }

    public ChannelReader<RunSnapshot> News => _news;

    public Task Ended => _ended.Task;

    bool IRunObserver<TResult>.IsWatched => true;

    public string? FormatCalls()
    {
        CallRecord[]? calls;
        using (_job.Scheduler.Enter())
        {
            calls = _run.History?.ToArray();
        }

        return calls is null ? null : new Checkpoint { Calls = calls }.Format();
    }

    public void Cancel() => UnlessEnded(run => run.Cancel());

    public void PollNow() => UnlessEnded(run => run.PollNow());

    public void ReleaseKey() => UnlessEnded(_job.AdmissionQueue.Release);

    public void Suspend() => UnlessEnded(run => run.OnShutdown());

    public void Abandon()
    {
        UnlessEnded(run => run.Abandon());
        using (_job.Scheduler.Enter())
        {
            _run.Ending?.HandOverCancel();
        }
    }

    public void Publish(JobUpdate<TResult> update)
    {
        RunSnapshot news = NewsOf(update);
        _news.Overwrite(news);
        if (news.IsFinal)
        {
            _final = news;
            _journal = null;
            _news.End();
            _job.Scheduler.Clock.Complete(static ended => ended.TrySetResult(true), _ended);
        }
    }

    private RunSnapshot NewsOf(JobUpdate<TResult> update) => RunSnapshot.Of(update, _journal!.ValueJson);

    private void UnlessEnded(Action<Run<TInput, TResult>> act)
    {
        using (_job.Scheduler.Enter())
        {
            if (!_run.State.IsFinal())
            {
                act(_run);
            }
        }
    }
}
