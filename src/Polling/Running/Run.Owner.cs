namespace Polling;

// The caller of RunAsync: the task that it awaits, and the token with which it cancels the run.
internal sealed partial class Run<TInput, TResult>
{
    private TaskCompletionSource<TResult>? _result;
    private CancellationTokenRegistration _cancellation;

    /// <summary>If the token has just been canceled, the run is stopped inside this call.</summary>
    public Task<TResult> Own(CancellationToken cancellationToken)
    {
        _result = Scheduler.Clock.NewPromise<TResult>();
        _cancellation = cancellationToken.UnsafeRegister(
            static (state, token) =>
            {
                var run = (Run<TInput, TResult>)state!;
                using (run.Scheduler.Enter())
                {
                    run.Cancel(token);
                }
            },
            this);
        Scheduler.Clock.Tracker?.WaitsFor(_result.Task);
        return _result.Task;
    }

    private void TellOwner(TResult? value, Exception? error)
    {
        if (_result is not null)
        {
            _cancellation.Unregister();
            Scheduler.Clock.Complete(static end => end._result.Settle(end.value!, end.error), (_result, value, error));
        }
    }
}
