namespace Polling;

/// <summary>What a run does after an answer. Pure functions.</summary>
internal static class AnswerRules
{
    public static Decision Decide<TResult>(in AnswerFacts run, in Answer<TResult> answer, int maxErrors)
    {
        RemoteWork work = WorkAfter(run.Work, answer);
        int errors = run.IsExcused ? run.ErrorsInARow : ErrorsAfter(run.ErrorsInARow, answer);
        Step step = run.IsPastDeadline ? Step.TimeOut
            : answer.HasEnded ? EndOf(answer.Outcome.Kind)
            : FailureOf(answer.Verdict, work, isOverBudget: errors > maxErrors) ?? GoOn(run, answer.Outcome.Kind, work);
        return new(step, work, errors);
    }

    /// <summary>
    /// Whether the run may end after this answer, by its errors or its deadline, while the remote work goes on.
    /// </summary>
    public static bool MayLeaveWorkRunning<TResult>(
        in Answer<TResult> answer, int errorsInARow, long timeLeft, in JobSettings settings)
    {
        bool isLastError =
            answer.Verdict == Verdict.Fail || ErrorsAfter(errorsInARow, answer) > settings.MaxConsecutiveErrors;
        bool mayTimeOut = answer.AsksForWait && timeLeft <= Math.Max(settings.MaxDelay, answer.RetryAfter);
        return isLastError || (mayTimeOut && !settings.CancelOnTimeout);
    }

    private static RemoteWork WorkAfter<TResult>(RemoteWork before, in Answer<TResult> answer)
    {
        if (answer.Error is null)
        {
            // A chain asks for the create of its next stage.
            return answer.Outcome.Status.CreatesNext ? RemoteWork.NotCreated : RemoteWork.Created;
        }

        if (answer.Doubt is not null)
        {
            return RemoteWork.InDoubt;
        }

        // With a ticket, the create did answer, and only a later step failed. The failure carries that ticket.
        return before == RemoteWork.InDoubt && answer.Outcome.Ticket is not null ? RemoteWork.NotCreated : before;
    }

    // An error that names a wait is throttling, and is not counted.
    private static int ErrorsAfter<TResult>(int before, in Answer<TResult> answer) =>
        answer.Error is null ? 0
        : answer.RetryAfter > 0 ? before
        : Counts.Next(before);

    private static Step EndOf(PollOutcomeKind kind) => kind switch
    {
        PollOutcomeKind.Done => Step.Succeed,
        PollOutcomeKind.Failed => Step.FailAsRemoteFailed,
        _ => Step.FailAsRemoteCanceled,
    };

    private static Step? FailureOf(Verdict verdict, RemoteWork work, bool isOverBudget) => verdict switch
    {
        Verdict.Answered => null,
        Verdict.Retry when !isOverBudget => null,
        _ when work == RemoteWork.InDoubt => Step.FailAsCreateUncertain,
        Verdict.Retry => Step.FailAfterTooManyErrors,
        _ => Step.FailOnThisError,
    };

    private static Step GoOn(in AnswerFacts run, PollOutcomeKind kind, RemoteWork work)
    {
        bool hasMoreNow = kind == PollOutcomeKind.Continue;

        // Only fetching the rest of a finished result may follow the last poll.
        if (run.IsOnLastPoll && !(hasMoreNow && work == RemoteWork.Created))
        {
            return Step.TimeOut;
        }

        return hasMoreNow || run.IsNudged ? Step.CallAtOnce : Step.Wait;
    }
}

internal static class Counts
{
    /// <summary>Adds one without overflowing, for a count that a run without a deadline can raise for ever.</summary>
    public static int Next(int count) => count == int.MaxValue ? count : count + 1;
}
