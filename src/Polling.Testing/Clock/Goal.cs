namespace Polling.Testing;

/// <summary>One call of <c>AdvanceAsync</c>, or of <c>RunUntilAsync</c> if it has a target.</summary>
internal sealed class Goal(long until, Task? target, CancellationToken cancellationToken)
    : TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously)
{
    /// <summary>The instant to move to. If there is a target, it is the instant at which to give up.</summary>
    public long Until => until;

    public Task? Target => target;

    /// <summary>
    /// Completes the goal if it is reached, failed or canceled. Call it when the work has settled and no timer is due.
    /// </summary>
    public bool TryEnd(long now, Func<string> stillWaiting)
    {
        if (target?.IsCompleted ?? now >= until)
        {
            return TrySetResult();
        }

        if (cancellationToken.IsCancellationRequested)
        {
            return TrySetCanceled(cancellationToken);
        }

        return now >= until && TrySetException(new InvalidOperationException(
            $"RunUntilAsync reached its limit of virtual time before the task completed. {stillWaiting()}"));
    }
}
