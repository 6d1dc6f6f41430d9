namespace Polling;

/// <summary>Makes the next attempt of a run that has ended. All of it runs under the scheduler's lock.</summary>
internal static class Retrying
{
    extension<TInput, TResult>(Registration<TInput, TResult> job)
    {
        /// <summary>The attempt that another retry has made, which a second retry gets in place of a new one.</summary>
        /// <param name="id">The run's id.</param>
        /// <param name="newestWhenAsked">The number of the newest run when this retry was asked for.</param>
        public Run<TInput, TResult>? FindRetry(string id, long newestWhenAsked)
        {
            job.ThrowIfStopping();
            return job.Directory.Find(id) is { Origin.Attempt: > 1 } run && (!run.IsStopped || run.Sequence > newestWhenAsked)
                ? run
                : null;
        }

        /// <summary>Gives the attempt its place. It does nothing until it is accepted.</summary>
        /// <exception cref="InvalidOperationException">The run cannot be retried now.</exception>
        public Run<TInput, TResult> AddRetry(RunView<TInput, TResult> ended, bool allowDuplicate, IRunTrace? trace)
        {
            JobUpdate<TResult> final = ended.Update;
            job.ThrowIfStopping();
            var name = new RunName(job.Name, final.JobId);
            ThrowIfRefused(name, final.State, ended.Retry, allowDuplicate);
            if (job.Roster.NewestWith(final.Key) is { } holder)
            {
                throw new JobKeyInUseException(final.Key!, holder.Id);
            }

            job.Roster.ThrowIfFull(final.Key);

            // An owed cancel may have been sent since the record was written.
            Run<TInput, TResult>? before = job.Directory.Find(final.JobId);
            ended = before?.Ending is { WasWorkCanceled: true } ? ended with { Retry = RetryEffect.CreatesAnew } : ended;
            bool attaches = ended.Retry == RetryEffect.Attaches;
            if (attaches && job.OwedCancels.IsSending(final.Tenant, final.Ticket))
            {
                throw new InvalidOperationException(
                    $"{name} cannot be retried while its remote cancel is being sent. Try again when that has answered.");
            }

            // The partial result goes along, since the ticket may be a cursor past its pages.
            RunProgress<TResult> progress = attaches
                ? new(final with { Polls = 0 }, RemoteWork.Created, ended.PartialFlaw)
                : new(new() { Ticket = ended.RetryTicket }, RemoteWork.NotCreated, partialFlaw: null);
            var times = new Timetable(ended.Origin.Timeout) { IsNextCallPage = attaches && ended.IsPaging };
            var run = new Run<TInput, TResult>(job, ended.Input, progress, times)
            {
                Key = final.Key,
                ForTenant = final.Tenant,
                Trace = trace,
                IsKept = true,
                AcceptedAt = final.AcceptedAt,
                History = CallLog.For(job.Scheduler, job.Settings.CallHistory, ended.Calls),
                Origin = ended.Origin with
                {
                    Attempt = Counts.Next(final.Attempt),
                    CallId = attaches ? ended.Origin.CallId : Guid.CreateVersion7().ToString(),
                    Place = before?.Place,
                },
            };
            job.Directory.Add(run, inPlaceOf: before);
            run.GiveId(final.JobId);
            job.Roster.Add(run, claim: final.Key);
            return run;
        }
    }

    /// <exception cref="InvalidOperationException">The run has not finished.</exception>
    public static void ThrowIfUnfinished(RunName run, JobState state, string action)
    {
        if (!state.IsFinished())
        {
            throw new InvalidOperationException($"{run} cannot be {action}, because it has not finished. Cancel it, or wait for it.");
        }
    }

    private static void ThrowIfRefused(RunName run, JobState state, RetryEffect effect, bool allowDuplicate)
    {
        ThrowIfUnfinished(run, state, "retried");
        if (effect == RetryEffect.NotPossible)
        {
            throw new InvalidOperationException($"{run} cannot be retried, because it has succeeded.");
        }

        if (effect == RetryEffect.MayDuplicate && !allowDuplicate)
        {
            throw new InvalidOperationException(
                $"{run} was not retried: its create got no clear answer, so the remote work may exist already. "
                + "Check that, and retry with allowDuplicate: true.");
        }
    }
}
