namespace Polling;

/// <summary>All that is known of a run at one moment, whether it is in memory or in a record.</summary>
internal sealed record RunView<TInput, TResult>(TInput Input, JobUpdate<TResult> Update, RunMetadata Metadata)
{
    /// <summary>False if the input could not be read.</summary>
    public bool HasInput { get; init; } = true;

    public RemoteWork Work { get; init; }

    /// <inheritdoc cref="RunEnding{TInput, TResult}.WasWorkCanceled"/>
    public bool WasWorkCanceled { get; init; }

    public DateTimeOffset? Deadline { get; init; }

    public IReadOnlyList<CallRecord> Calls { get; init; } = [];

    /// <inheritdoc cref="RunProgress{TResult}.PartialFlaw"/>
    public string? PartialFlaw { get; init; }

    /// <inheritdoc cref="RunTimes.IsNextCallPage"/>
    public bool IsPaging { get; init; }

    /// <summary>This may parse the ticket, so do not read it under the lock.</summary>
    public RetryEffect Retry => HasInput ? RetryRules.EffectOf(Update, Work, WasWorkCanceled) : RetryEffect.NotPossible;

    public static RunView<TInput, TResult> Of(Run<TInput, TResult> run) => new(run.Input, run.Snapshot(), run.Metadata)
    {
        HasInput = !run.IsSetAside,
        Work = run.Progress.HasLostCreate ? RemoteWork.InDoubt : run.Progress.Work,
        WasWorkCanceled = run.Ending is { WasWorkCanceled: true },
        Deadline = run.Deadline == Ticks.Never ? null : run.Scheduler.DateOf(run.Deadline),
        Calls = run.History?.ToArray() ?? [],
        PartialFlaw = run.Progress.PartialFlaw,
        IsPaging = run.Times.IsNextCallPage,
    };

    public static RunView<TInput, TResult> Of(TInput input, JobUpdate<TResult> update, Checkpoint checkpoint) =>
        new(input, update, checkpoint.CopyMetadata())
        {
            Work = checkpoint.HasLostCreate ? RemoteWork.InDoubt : Resuming.WorkOf(checkpoint),
            WasWorkCanceled = checkpoint.WorkWasCanceled,
            Deadline = checkpoint is { StartedAt: { } start, Timeout: { Ticks: > 0 } timeout }
                ? Ticks.Add(start, timeout.Ticks)
                : null,
            Calls = checkpoint.Calls ?? [],
            PartialFlaw = checkpoint.PartialFlaw,
            IsPaging = checkpoint.IsPaging,
        };
}
