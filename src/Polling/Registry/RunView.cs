namespace Polling;

/// <summary>All that is known of a run at one moment, whether it is in memory or in a store.</summary>
internal sealed record RunView<TInput, TResult>(TInput Input, JobUpdate<TResult> Update, RunMetadata Metadata, RetryEffect Retry)
{
    public DateTimeOffset? Deadline { get; init; }

    public IReadOnlyList<CallRecord> Calls { get; init; } = [];

    /// <inheritdoc cref="RunProgress{TResult}.PartialFlaw"/>
    public string? PartialFlaw { get; init; }

    /// <inheritdoc cref="RunTimes.IsNextCallPage"/>
    public bool IsPaging { get; init; }

    /// <summary>The ticket that a retry starts with.</summary>
    public string RetryTicket => Retry == RetryEffect.Attaches ? Update.Ticket : RetryRules.TicketToCreateFrom(Update.Ticket);

    /// <summary>Under the lock.</summary>
    public static RunView<TInput, TResult> Of(Run<TInput, TResult> run)
    {
        JobUpdate<TResult> update = run.Snapshot();
        RemoteWork work = run.Progress.HasLostCreate ? RemoteWork.InDoubt : run.Progress.Work;
        RetryEffect retry = RetryRules.EffectOf(update, work, run.Ending is { WasWorkCanceled: true });
        return new(run.Input, update, run.Metadata, retry)
        {
            Deadline = run.Deadline == Ticks.Never ? null : run.Scheduler.DateOf(run.Deadline),
            Calls = run.History?.ToArray() ?? [],
            PartialFlaw = run.Progress.PartialFlaw,
            IsPaging = run.Times.IsNextCallPage,
        };
    }

    public static RunView<TInput, TResult> Of(StoredRun<TInput, TResult> stored) => Of(stored.Input, stored.Update, stored.Checkpoint);

    public static RunView<TInput, TResult> Of(TInput input, JobUpdate<TResult> update, Checkpoint checkpoint)
    {
        RemoteWork work = checkpoint.HasLostCreate ? RemoteWork.InDoubt : Resuming.WorkOf(checkpoint);
        RetryEffect retry = RetryRules.EffectOf(update, work, checkpoint.WorkWasCanceled);
        return new(input, update, Resuming.MetadataOf(checkpoint), retry)
        {
            Deadline = checkpoint is { StartedAt: { } start, Timeout: { Ticks: > 0 } timeout } ? Ticks.Add(start, timeout.Ticks) : null,
            Calls = checkpoint.Calls ?? [],
            PartialFlaw = checkpoint.PartialFlaw,
            IsPaging = checkpoint.IsPaging,
        };
    }
}
