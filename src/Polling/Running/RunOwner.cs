namespace Polling;

/// <summary>
/// The caller of <c>RunAsync</c>: the task that it awaits, and the token with which it cancels the run.
/// </summary>
internal struct RunOwner<TResult>
{
    private TaskCompletionSource<TResult>? _result;
    private CancellationTokenRegistration _cancellation;

    /// <summary>
    /// Under the scheduler's lock. If the token has just been canceled, the run is stopped inside this call.
    /// </summary>
    public Task<TResult> Own<TInput>(Run<TInput, TResult> run, CancellationToken cancellationToken)
    {
        _result = run.Scheduler.Clock.NewPromise<TResult>();
        _cancellation = cancellationToken.UnsafeRegister(
            static (state, token) =>
            {
                var run = (Run<TInput, TResult>)state!;
                using (run.Scheduler.Enter())
                {
                    run.Cancel(token);
                }
            },
            run);
        run.Scheduler.Clock.Tracker?.WaitsFor(_result.Task);
        return _result.Task;
    }

    public readonly void Complete(Clock clock, TResult? value, Exception? error)
    {
        if (_result is not null)
        {
            _cancellation.Unregister();
            clock.Complete(static end => end._result.Settle(end.value!, end.error), (_result, value, error));
        }
    }
}
