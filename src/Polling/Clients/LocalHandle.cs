using System.Threading.Channels;

namespace Polling;

/// <summary>The handle of a run in this process, shared by everyone who holds it.</summary>
internal sealed class LocalHandle<TInput, TResult>(Run<TInput, TResult> run) : JobHandle<TResult>, IRunObserver<TResult>
{
    private readonly TaskCompletionSource<JobUpdate<TResult>> _completion =
        run.Scheduler.Clock.NewPromise<JobUpdate<TResult>>();
    private Watchers<JobUpdate<TResult>> _watchers;

    // Kept here, since a handle may be let go before its run has been saved.
    private JobUpdate<TResult>? _final;

    public override string Id { get; } = run.Id;

    public override JobUpdate<TResult> Current
    {
        get
        {
            using (run.Scheduler.Enter())
            {
                return _final ?? run.Snapshot();
            }
        }
    }

    public override Task<JobUpdate<TResult>> Completion => _completion.Task;

    public bool IsWatched => !_watchers.IsEmpty;

    internal override Clock Clock => run.Scheduler.Clock;

    /// <summary>Under the scheduler's lock. A resumed run may finish before anyone asks for its handle.</summary>
    public static LocalHandle<TInput, TResult> AttachTo(Run<TInput, TResult> run)
    {
        var handle = new LocalHandle<TInput, TResult>(run);
        if (run.State.IsFinal())
        {
            handle._completion.SetResult(run.Snapshot());
        }

        run.Attach(handle);
        return handle;
    }

    public override ChannelReader<JobUpdate<TResult>> Watch(
        int capacity = DefaultCapacity, CancellationToken cancellationToken = default)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(capacity);
        var feed = new Feed<JobUpdate<TResult>>(run.Scheduler.Clock, capacity);
        using (run.Scheduler.Enter())
        {
            JobUpdate<TResult> current = _final ?? run.Snapshot();
            if (!_watchers.Open(feed, current, current.IsFinal))
            {
                return feed;
            }
        }

        if (cancellationToken.CanBeCanceled)
        {
            feed.EndWhenCanceled(Detach, cancellationToken);
        }

        return feed;
    }

    public override async Task CancelAsync(CancellationToken cancellationToken = default)
    {
        using (run.Scheduler.Enter())
        {
            run.Cancel(CancellationToken.None);
        }

        ThrowIfSuspended(await Clock.Wait(Completion, cancellationToken).ConfigureAwait(false));
    }

    public override ValueTask PollNowAsync(CancellationToken cancellationToken = default)
    {
        if (cancellationToken.IsCancellationRequested)
        {
            return ValueTask.FromCanceled(cancellationToken);
        }

        using (run.Scheduler.Enter())
        {
            run.PollNow();
        }

        return default;
    }

    /// <summary>Under the scheduler's lock.</summary>
    public void Publish(JobUpdate<TResult> update)
    {
        if (update.IsFinal)
        {
            _final = update;
            run.Scheduler.Clock.Complete(static end => end._completion.TrySetResult(end.update), (_completion, update));
            _watchers.End(update);
        }
        else
        {
            _watchers.Write(update);
        }
    }

    private void Detach(Feed<JobUpdate<TResult>> feed)
    {
        using (run.Scheduler.Enter())
        {
            _watchers.Remove(feed);
        }
    }
}
