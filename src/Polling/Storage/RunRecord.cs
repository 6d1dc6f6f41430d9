namespace Polling;

/// <summary>Turns a run into its record, under the scheduler's lock. <see cref="Resuming"/> goes the other way.</summary>
internal static class RunRecord
{
    /// <summary>Only the checkpoint is left to format, which need not hold the lock.</summary>
    /// <param name="run">The run.</param>
    /// <param name="inputJson">Its input.</param>
    /// <param name="isInDoubt">Whether a create may have been sent whose answer this record lacks.</param>
    /// <param name="notBefore">The end of the last <c>retryAfter</c>.</param>
    /// <param name="standingWait">See <see cref="Checkpoint.StandingWait"/>.</param>
    public static (JobRecord Record, Checkpoint Checkpoint) Describe<TInput, TResult>(
        Run<TInput, TResult> run, string inputJson, bool isInDoubt, long notBefore, long standingWait)
    {
        RunJournal<TInput, TResult> journal = run.Journal!;
        JobUpdate<TResult> update = run.Details.Final is { State: not JobState.Suspended } final ? final : run.Describe(run.State, null);
        long now = run.Scheduler.Now;
        DateTimeOffset wallNow = run.Scheduler.Clock.Provider.GetUtcNow();
        bool hasStarted = run.StartedAt != Ticks.Never;
        journal.StartedAt ??= hasStarted ? Ticks.Add(wallNow, run.StartedAt - now) : null;
        var record = new JobRecord
        {
            JobName = run.Job.Name,
            Id = run.Id,
            Key = update.Key,
            State = update.State,
            IsPending = !update.IsFinal || run.Job.OnFinished is not null,
            FinishedAt = update.IsFinal ? wallNow : null,
            Input = inputJson,
            Value = journal.Point.ValueJson,
            Checkpoint = "",
        };
        TimeSpan timeout = run.Timeout == Ticks.Never ? Timeout.InfiniteTimeSpan : new TimeSpan(run.Timeout);
        return (record, Checkpoint.Of(update) with
        {
            Ticket = journal.Point.Ticket.Length == 0 ? null : journal.Point.Ticket,
            PartialFlaw = journal.Point.Flaw,
            InChain = journal.Point.IsInChain,
            StartedAt = journal.StartedAt,
            Timeout = hasStarted || run.Details.Timeout is not null ? timeout : null,
            NeedsCreate = run.Is(RunFlags.NeedsCreate),
            CreateInDoubt = isInDoubt,
            TimingOut = run.Is(RunFlags.TimingOut),
            Discard = !run.Details.IsKept,
            NotBefore = notBefore > now ? Ticks.Add(wallNow, notBefore - now) : null,

            // After a graceful stop no answer can follow, so NotBefore is exact.
            StandingWait = run.Is(RunFlags.Ending) ? default : new TimeSpan(standingWait),
        });
    }
}
