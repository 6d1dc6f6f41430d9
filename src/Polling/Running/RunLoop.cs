namespace Polling;

/// <summary>Moves a run from one call to the next. Everything here runs under the scheduler's lock.</summary>
internal static class RunLoop
{
    private const long LongestLastPoll = 100 * TimeSpan.TicksPerSecond;

    extension<TInput, TResult>(Run<TInput, TResult> run)
    {
        /// <summary>Books the first call, once the run is both accepted and out of the queue.</summary>
        public void Begin()
        {
            if (run.Is(RunFlags.Accepted) && !run.IsInQueue && !run.Is(RunFlags.Ending | RunFlags.Held) && run.State == JobState.Queued)
            {
                run.WaitUntil(run.Scheduler.Now);
            }
        }

        public void Release()
        {
            run.Set(RunFlags.Held, false);
            run.Begin();
        }

        public void PollNow()
        {
            if (run.Call is not null)
            {
                run.Set(RunFlags.PollAgain);
            }
            else if (run.State == JobState.Waiting && !run.Is(RunFlags.Ending) && run.NextCallAt > run.Scheduler.Now)
            {
                run.WaitUntil(run.Scheduler.Now);
            }
        }

        public Call? CallWhenAllowed()
        {
            if (run.Scheduler.Now >= run.Deadline)
            {
                run.TimeOut();
            }
            else if (run.Job.Gate.TryEnter(run))
            {
                return run.BeginCall();
            }
            else
            {
                run.Scheduler.WakeAt(run, run.Deadline);
            }

            return null;
        }

        /// <summary>The run holds a slot at the gate, until <c>EndCall</c>.</summary>
        public Call? BeginCall()
        {
            long now = run.Scheduler.Now;
            run.Scheduler.Withdraw(run);
            run.StartedAt = Math.Min(run.StartedAt, now);
            if (run.DetailsIfAny is { ExtendedDeadline: Ticks.Never } overdue)
            {
                overdue.ExtendedDeadline = now + Math.Min(run.Job.Settings.CallTimeout, LongestLastPoll);
            }

            long deadline = run.Deadline;
            if (now >= deadline)
            {
                run.Job.Gate.Release();
                run.TimeOut();
                return null;
            }

            bool isCreate = run.Is(RunFlags.NeedsCreate);
            run.Fire(isCreate ? Trigger.Create : Trigger.Poll);
            var call = JobCall<TInput, TResult>.For(run, isCreate, knownError: null);
            run.Call = call;
            run.Progress.Polls = isCreate ? run.Progress.Polls : Increment(run.Progress.Polls);
            if (isCreate && run.Journal is not null && !run.Is(RunFlags.CreateInDoubt))
            {
                run.SaveIntentThenLaunch(call);
                return null;
            }

            call.SetLimit(Math.Min(deadline, Ticks.Add(now, run.Job.Settings.CallTimeout)));
            return call;
        }

        public void OnCallOutOfTime(JobCall<TInput, TResult> call)
        {
            if (run.Scheduler.Now >= run.Deadline)
            {
                run.TimeOut();
            }
            else if (run.Is(RunFlags.Leaving))
            {
                run.LeaveNow();
            }
            else if (call.IsHeldBack)
            {
                // Its intent is saved, and the limit was its turn.
                call.IsHeldBack = false;
                call.SetLimit(Math.Min(run.Deadline, Ticks.Add(run.Scheduler.Now, run.Job.Settings.CallTimeout)));
                run.Scheduler.Launch(call);
            }
            else
            {
                // The slot passes to a stand-in, which has the timeout classed like any other error.
                call.GiveUp();
                var timeout = new TimeoutException($"The call did not answer within CallTimeout, {Wording.Duration(new TimeSpan(run.Job.Settings.CallTimeout))}.");
                run.Call = JobCall<TInput, TResult>.For(run, call.IsCreate, timeout);
                run.Call.SetLimit(run.Deadline);
                run.Scheduler.Launch(run.Call);
            }
        }

        public void OnAnswer(JobCall<TInput, TResult> call, in Answer<TResult> answer)
        {
            if (call != run.Call)
            {
                if (call.IsCreate && answer.IsPending)
                {
                    run.OnLateCreate(answer.Outcome.Ticket ?? "", answer.IsRepeatable);
                }

                return;
            }

            run.EndCall();
            run.Absorb(call.IsCreate, answer);
            if (run.Scheduler.Now >= run.Deadline)
            {
                run.TimeOut(remoteHasEnded: answer.HasEnded);
            }
            else if (answer.HasEnded && answer.Outcome.Kind == PollOutcomeKind.Done)
            {
                run.Merge(answer);
                run.End(Trigger.Succeed, null);
            }
            else if (!answer.IsPending && run.FailureFor(call.IsCreate, answer) is { } failure)
            {
                run.End(Trigger.Fail, failure);
            }
            else if (run.DetailsIfAny?.ExtendedDeadline is not null && (answer.Outcome.Kind != PollOutcomeKind.Continue || run.Is(RunFlags.NeedsCreate)))
            {
                // It has had its one poll. Only fetching the rest of a finished result may follow that.
                run.TimeOut();
            }
            else
            {
                run.Wait(answer);
            }
        }

        public void EndCall()
        {
            run.Scheduler.WithdrawLimit(run.Call!);
            run.Call = null;
            run.Job.Gate.Release();
        }

        /// <summary>Outside the lock, by the call in flight; nothing else changes these fields meanwhile.</summary>
        public DelayContext DescribeWait(in Answer<TResult> answer) => new()
        {
            WaitNumber = Increment(run.Waits),
            Polls = run.Progress.Polls,
            Elapsed = new TimeSpan(run.Scheduler.Clock.Now - run.StartedAt),
            Percent = answer.Outcome.Percent ?? run.Progress.Percent,
            Error = answer.Error,
        };

        public void WaitUntil(long due)
        {
            run.NextCallAt = due;
            run.Scheduler.WakeAt(run, Math.Min(due, run.Deadline));
        }

        // Not inline in BeginCall, which would then allocate this closure for every poll.
        private void SaveIntentThenLaunch(JobCall<TInput, TResult> create)
        {
            create.IsHeldBack = true;
            create.SetLimit(run.Deadline);
            long letThroughAt = run.Scheduler.Now;
            run.Journal!.Save(error => run.OnIntentSaved(create, letThroughAt, error));
        }

        private bool OnIntentSaved(JobCall<TInput, TResult> create, long letThroughAt, Exception? error)
        {
            if (create == run.Call && error is null)
            {
                create.SetLimit(Math.Min(run.Deadline, run.Job.Gate.Renew(letThroughAt)));
            }
            else if (create == run.Call)
            {
                // The slot goes back, so that a store which is down does not stop the polls of other runs.
                run.EndCall();
                run.Fire(Trigger.Wait);
                run.Set(RunFlags.LastCallFailed);
                run.Details.LastError = error;
                run.WaitUntil(run.Scheduler.Now + run.Journal!.RetryDelay);
            }

            return true;
        }

        private void Absorb(bool fromCreate, in Answer<TResult> answer)
        {
            if (fromCreate)
            {
                run.TrackDoubt(answer);
            }

            run.Set(RunFlags.LastCallFailed, answer.Error is not null);
            if (!answer.HasEnded)
            {
                run.Merge(answer);
            }

            if (answer.Error is not null)
            {
                run.Details.LastError = answer.Error;
                run.ErrorsInARow = answer.RetryAfter > 0 ? run.ErrorsInARow : Increment(run.ErrorsInARow);
                return;
            }

            run.ErrorsInARow = 0;
            if (answer.Outcome.Status.TimeoutAdvice != run.DetailsIfAny?.TimeoutAdvice)
            {
                run.Details.TimeoutAdvice = answer.Outcome.Status.TimeoutAdvice;
            }

            run.Set(RunFlags.NeedsCreate, answer.Outcome.Status.CreatesNext);
            if (answer.Outcome.Status.CreatesNext)
            {
                // A chain's next stage is new work, with a pace of its own.
                (run.Waits, run.Details.Pace) = (0, null);
            }

            if (fromCreate && run.DetailsIfAny?.LateCreates is { } late)
            {
                late.RunGoesOnWith(answer.Outcome.Ticket ?? "");
                run.CancelOrphans();
            }
        }

        private void TrackDoubt(in Answer<TResult> answer)
        {
            if (answer.Doubt is { } doubt)
            {
                run.Set(RunFlags.CreateInDoubt);
                run.Details.Doubt ??= doubt;
            }
            else if (run.Is(RunFlags.CreateInDoubt) && (answer.Error is null || answer.Outcome.Ticket is not null))
            {
                run.Set(RunFlags.CreateInDoubt, false);
                run.Details.Doubt = null;
            }
        }

        private void Merge(in Answer<TResult> answer)
        {
            run.Progress.Merge(answer.Outcome);
            if (answer.Outcome.HasValue)
            {
                run.Set(RunFlags.PartialIsFlawed, false);
            }

            if (answer.Outcome.Status.Stage is not null || (answer.Error is null && run.Stage is not null))
            {
                run.Details.Stage = answer.Outcome.Status.Stage;
            }

            if (run.Journal is { } journal)
            {
                // The ticket of an error that ends the run is the one to attach with.
                journal.Point = answer.Point
                    ?? (answer is { Verdict: Verdict.Fail, Outcome.Ticket: { } ticket } ? journal.Point with { Ticket = ticket } : journal.Point);
            }
        }

        private JobFailedException? FailureFor(bool inCreate, in Answer<TResult> answer) => answer.Verdict switch
        {
            Verdict.Answered when answer.Outcome.Kind == PollOutcomeKind.Failed => run.Errors.RemoteFailed(answer.Outcome.Message!, answer.Outcome.Code),
            Verdict.Answered => run.Errors.RemoteCanceled(answer.Outcome.Message),
            Verdict.Retry when run.ErrorsInARow <= run.Job.Settings.MaxConsecutiveErrors => null,
            _ when run.Is(RunFlags.CreateInDoubt) => run.Errors.CreateUncertain(answer.Doubt ?? run.Details.Doubt ?? CreateDoubt.FromEarlierProcess(), answer.Error!),
            Verdict.Retry => run.Errors.CallFailed(inCreate, run.ErrorsInARow, answer.Error!),
            _ => run.Errors.CallFailed(inCreate, 1, answer.Error!),
        };

        private void Wait(in Answer<TResult> answer)
        {
            run.Fire(Trigger.Wait);
            bool atOnce = answer.Outcome.Kind == PollOutcomeKind.Continue || run.Is(RunFlags.PollAgain);
            run.Set(RunFlags.PollAgain, false);
            run.WaitUntil(atOnce ? run.Scheduler.Now : run.PlanNextCall(answer));
            run.Journal?.SaveIfChanged(answer.RetryAfter);
            if (run.Is(RunFlags.Leaving))
            {
                run.LeaveNow();
            }
            else if (run.DetailsIfAny?.Handle is { IsWatched: true } handle)
            {
                // Whoever reads the update may advance the clock at once.
                run.Scheduler.Arm();
                handle.Publish(run.Snapshot());
            }
        }

        private long NormalWait(bool afterError)
        {
            ref readonly JobSettings settings = ref run.Job.Settings;
            long wait = Backoff.Capped(settings, run.Waits);
            long shortest = 0;
            if (settings.PaceByProgress && !afterError)
            {
                long elapsed = run.Elapsed.Ticks;
                (wait, bool isAimed, run.Details.Pace) = (run.Details.Pace ?? new(elapsed, run.Progress.Percent ?? 0)).After(settings, elapsed, run.Progress.Percent, wait);
                shortest = isAimed ? wait : settings.InitialDelay;
            }

            return settings.Jitter == 0 ? wait : Math.Max(shortest, Backoff.Jittered(wait, settings.Jitter, Backoff.Random(run.Scheduler.JitterSeed, run.Sequence, run.Waits)));
        }

        private long PlanNextCall(in Answer<TResult> answer)
        {
            ref readonly JobSettings settings = ref run.Job.Settings;
            long now = run.Scheduler.Now;
            run.Waits = Increment(run.Waits);
            long wait = answer.GeneratedWait is { Ticks: >= 0 } generated ? generated.Ticks : run.NormalWait(afterError: answer.Error is not null);
            long notBefore = Ticks.Add(now, answer.RetryAfter);
            long due = Math.Max(notBefore, Ticks.Add(now, wait));

            // Work created a second before the deadline could only be canceled.
            return run.Is(RunFlags.NeedsCreate) ? due : Backoff.WithLastLook(due, now, notBefore, run.Deadline, settings.InitialDelay);
        }
    }

    private static int Increment(int count) => count == int.MaxValue ? count : count + 1;
}
