namespace Polling;

/// <summary>Adds to an answer what the run cannot work out under the lock, since it takes the user's serializer or delay generator.</summary>
internal static class AnswerPreparation
{
    /// <summary>Outside the lock. While the run waits for this answer, nothing else changes it.</summary>
    public static void Prepare<TInput, TResult>(ref Answer<TResult> answer, Run<TInput, TResult> run, bool isCreate)
    {
        Serialize(ref answer, run, isCreate);
        if (run.Host.Settings.DelayGenerator is { } generate && answer.AsksForWait)
        {
            answer.GeneratedWait = generate(DescribeWait(answer, run));
        }
    }

    private static void Serialize<TInput, TResult>(ref Answer<TResult> answer, Run<TInput, TResult> run, bool isCreate)
    {
        if (run.Journal is { } journal && (answer.IsPending || answer.Outcome.HasValue))
        {
            answer.Draft = journal.Draft(ref answer.Outcome, isCreate);
        }
        else if ((answer.Outcome.Status.Stage ?? run.Progress.Stage) is { HasOwnPartial: true } stage)
        {
            long timeLeft = run.Deadline - run.Scheduler.Clock.Now;
            if (AnswerRules.MayLeaveWorkRunning(answer, run.Progress.ErrorsInARow, timeLeft, run.Host.Settings))
            {
                // The exception's ticket is for attaching again, so it gets the stage's partial result.
                answer.Outcome = answer.Outcome.WithTicket(stage.WriteTicket(warnings: null));
            }
        }
    }

    private static DelayContext DescribeWait<TInput, TResult>(in Answer<TResult> answer, Run<TInput, TResult> run) => new()
    {
        WaitNumber = Counts.Next(run.Times.Waits),
        Polls = run.Progress.Polls,
        Elapsed = new TimeSpan(run.Times.ElapsedAt(run.Scheduler.Clock.Now)),
        Percent = answer.Outcome.Percent ?? run.Progress.Percent,
        Error = answer.Error,
    };
}
