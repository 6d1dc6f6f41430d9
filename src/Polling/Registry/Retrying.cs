namespace Polling;

/// <summary>Makes the next attempt of a run that has ended. It runs under the scheduler's lock.</summary>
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
            return job.Directory.Find(id) is { Metadata.Attempt: > 1 } run && (!run.IsStopped || run.Sequence > newestWhenAsked)
                ? run
                : null;
        }

        /// <summary>Not under the lock, since it runs user code.</summary>
        /// <exception cref="InvalidOperationException">The job's chain has changed, so that the run cannot go on.</exception>
        public RunView<TInput, TResult> ViewForRetry(StoredRun<TInput, TResult> ended)
        {
            var view = RunView<TInput, TResult>.Of(ended);
            bool isPossible = view.Retry != RetryEffect.NotPossible;
            return isPossible && job.Storage!.FindObjection(ended.Checkpoint with { Ticket = view.RetryTicket }) is { } objection
                ? throw new InvalidOperationException($"{new RunName(job.Name, ended.Record.Id)} cannot be retried. {objection}")
                : view;
        }

        /// <summary>Gives the attempt its place. It does nothing until it is accepted.</summary>
        /// <param name="ended">The attempt before.</param>
        /// <param name="allowDuplicate">Whether to create the work though it may exist already.</param>
        /// <param name="trace">Its trace.</param>
        /// <param name="isForBackEnd">Whether a back end sees to its key, and keeps it after its end.</param>
        /// <exception cref="InvalidOperationException">The run cannot be retried now.</exception>
        public Run<TInput, TResult> AddRetry(RunView<TInput, TResult> ended, bool allowDuplicate, IRunTrace? trace, bool isForBackEnd = false)
        {
            JobUpdate<TResult> final = ended.Update;
            job.ThrowIfStopping();
            var name = new RunName(job.Name, final.JobId);
            ThrowIfRefused(name, final.State, ended.Retry, allowDuplicate);
            string? claim = isForBackEnd ? null : final.Key;
            if (job.AdmissionQueue.NewestWith(claim) is { } holder)
            {
                throw new JobKeyInUseException(final.Key!, holder.Id);
            }

            job.AdmissionQueue.ThrowIfFull(claim);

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
            var times = new RunTimes(ended.Metadata.Timeout) { IsNextCallPage = attaches && ended.IsPaging };
            var run = new Run<TInput, TResult>(job, ended.Input, progress, times)
            {
                Key = final.Key,
                ForTenant = final.Tenant,
                Trace = trace,
                IsKept = !isForBackEnd,
                AcceptedAt = final.AcceptedAt,
                History = CallLog.For(job.Scheduler, job.Settings.CallHistory, ended.Calls),
                Metadata = ended.Metadata with
                {
                    Attempt = Counts.Next(final.Attempt),
                    CallId = attaches ? ended.Metadata.CallId : Guid.CreateVersion7().ToString(),
                    Place = before?.Place,
                },
            };
            job.Directory.Add(run, inPlaceOf: before);
            run.GiveId(final.JobId);
            job.AdmissionQueue.Add(run, claim);
            return run;
        }
    }

    /// <exception cref="InvalidOperationException">The run has not finished.</exception>
    public static void ThrowIfUnfinished(RunName run, JobState state, string action)
    {
        if (!state.IsFinished())
        {
            throw new InvalidOperationException(NotFinished(run, action));
        }
    }

    public static string NotFinished(RunName run, string action) => $"{run} cannot be {action}, because it has not finished. Cancel it, or wait for it.";

    /// <exception cref="InvalidOperationException">The run cannot be retried.</exception>
    public static void ThrowIfRefused(RunName run, JobState state, RetryEffect effect, bool allowDuplicate)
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
