using Microsoft.Extensions.Logging;

namespace Polling;

/// <summary>Runs one job's OnFinished handlers within their limit, in the order that the runs ended.</summary>
internal sealed class HandlerQueue<TInput, TResult>(
    RunHost<TInput, TResult> job, FinishedHandler<TInput, TResult>? handler, ILogger logger)
{
    private Queue<BackgroundWork>? _waiting;
    private int _running;

    public bool HasHandlers => handler is not null;

    // Without a store, handlers that have not run by shutdown are lost. So ignore the default limit then.
    private bool HasRoom => _running < job.Settings.MaxConcurrentHandlers
        || (job.IsStopping && !job.IsStored && !job.Settings.HasOwnHandlerLimit);

    /// <param name="input">The run's input.</param>
    /// <param name="final">Its last update.</param>
    /// <param name="trace">Its trace.</param>
    /// <param name="pendingEnd">Tells the store, if there is one, that the handlers have run.</param>
    public void Add(TInput input, JobUpdate<TResult> final, IRunTrace? trace, IPendingEnd? pendingEnd)
    {
        (_waiting ??= new()).Enqueue(new("OnFinished handler", RunAsync, Report, trace));
        StartNext();

        void Report(Exception error) => Log.HandlerFailed(logger, job.Name, final.JobId, error);

        async ValueTask RunAsync(CancellationToken cancellationToken)
        {
            bool isTracked = job.Scheduler.Clock.IsTracked;
            await (handler?.Invoke(input, final, cancellationToken) ?? Task.CompletedTask).ConfigureAwait(isTracked);
            if (pendingEnd is not null && !cancellationToken.IsCancellationRequested)
            {
                await pendingEnd.SaveHandlersRanAsync(cancellationToken).ConfigureAwait(isTracked);
            }
        }
    }

    /// <summary>Starts as many handlers as there is room for, up to one chunk. A shutdown calls it too.</summary>
    /// <returns>Whether more could start.</returns>
    public bool StartNext()
    {
        job.Scheduler.AssertLockHeld();
        for (int started = 0; started < LockChunks.Length && _waiting is { Count: > 0 } && HasRoom; started++)
        {
            _running++;
            job.BackgroundCalls.Start(_waiting.Dequeue(), job.ShutdownLimit, OnEnded);
        }

        // A stop does not wait for queued handlers that the store keeps.
        if (_waiting is { Count: 0 } || (job.IsStopping && job.IsStored))
        {
            _waiting = null;
        }

        return _waiting is not null && HasRoom;
    }

    private void OnEnded()
    {
        _running--;
        StartNext();
    }
}
