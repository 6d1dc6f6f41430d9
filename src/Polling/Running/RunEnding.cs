using System.Diagnostics;

namespace Polling;

/// <summary>Stops a run and brings it to its final state, exactly once. Everything here runs under the scheduler's lock.</summary>
internal static class RunEnding
{
    extension<TInput, TResult>(Run<TInput, TResult> run)
    {
        private bool IsStopped => run.Is(RunFlags.Ending) || run.State == JobState.Canceling;

        private StorePatience<TInput, TResult> Patience => run.Details.Patience ??= new(run);

        /// <param name="cause">The token of the <c>RunAsync</c> caller, if that is who cancels.</param>
        public void Cancel(CancellationToken cause = default)
        {
            if (!run.IsStopped)
            {
                run.Details.CanceledBy = cause;
                run.Stop(cancelRemote: true);
            }
            else if (run.Journal is not null && run.Details.Final is { } unsaved)
            {
                // This caller may have found the run after its earlier waiters were let go.
                run.Patience.IsCancelAsked = true;
                run.BeImpatientIfStopped(unsaved);
            }
        }

        public void TimeOut(bool remoteHasEnded = false)
        {
            run.Set(RunFlags.TimingOut);
            run.Stop(cancelRemote: run.Job.Settings.CancelOnTimeout && !remoteHasEnded);
        }

        /// <summary>
        /// This process is shutting down. A create in flight may still answer, since only then can its work be accounted for.
        /// So may a poll that follows unsaved pages, since it may be adding to the partial result that is about to be saved.
        /// </summary>
        public void Leave()
        {
            run.Set(RunFlags.Leaving);
            if (run.Call is { IsHeldBack: false } call && (call.IsCreate || run.Journal is { Point.IsBehind: true }))
            {
                call.SetLimit(Math.Min(call.Limit, run.Job.CancelLimit));
            }
            else
            {
                run.LeaveNow();
            }
        }

        public void LeaveNow()
        {
            if (run.Journal is null)
            {
                run.Cancel();
            }
            else if (run.IsStopped)
            {
                run.Journal.Hurry();
            }
            else
            {
                run.Halt();
                run.End(Trigger.Suspend, run.Errors.Suspended());
            }
        }

        /// <summary>Nothing more can be waited for. A stored run whose end has not been saved goes on in the next process.</summary>
        public void Abort()
        {
            if (run.Journal is { FinalRecord: null } && !run.State.IsFinal())
            {
                run.Halt();
                run.Set(RunFlags.Ending);
                run.Details.IsKept &= run.Is(RunFlags.Accepted);
                run.Decide(Trigger.Suspend, run.Errors.Suspended());
            }

            if (run.Is(RunFlags.Ending))
            {
                run.Finish();
            }
        }

        /// <summary>Decides how the run ends. Its waiters see that once it has been saved and reported.</summary>
        public void End(Trigger trigger, Exception? error)
        {
            run.Set(RunFlags.Ending);
            run.CancelOrphans(isSuspending: trigger == Trigger.Suspend);
            JobState state = JobLifecycle.Next(run.State, trigger);
            if (run.DetailsIfAny is null && !run.Job.Telemetry.ReportsEnd(state, null) && !run.Job.Results.IsWatched && run.Job.OnFinished is null)
            {
                // Only the owner looks, and it needs neither an update nor an id.
                run.Fire(trigger);
                run.Owner.Complete(run.Scheduler.Clock, state, run.Progress.Value, error);
                run.Job.Retire(run, null);
                return;
            }

            run.Decide(trigger, error);
            if (run.Journal is { } journal && (trigger != Trigger.Suspend || journal.IsBehind))
            {
                journal.Save(failure => failure is null && run.Report());
                run.BeImpatientIfStopped(run.Details.Final!);
            }
            else
            {
                run.Report();
            }
        }

        /// <summary>A write has failed or is overdue. A result is not given before it is saved, but nobody waits for that past the deadline or a cancel.</summary>
        public void OnWriteFailed()
        {
            bool isWaitOver = run.Scheduler.Now >= run.Deadline || run.Details.Patience is { IsCancelAsked: true };
            if (isWaitOver && run.Details.Final is { State: JobState.Succeeded or JobState.Failed } unsaved && !run.State.IsFinal())
            {
                run.Patience.IsCancelAsked = false;
                run.LetWaitersGo(unsaved with { State = JobState.Suspended, Error = run.Errors.Unsaved(), HasValue = false, Value = default, ValueJson = null });
            }
        }

        /// <summary>A create that was given up on has started work after all.</summary>
        public void OnLateCreate(string ticket, bool isRepeatable)
        {
            // A run that has replaced this one may be given the same work. With no ticket, that depends on the input alone.
            Run<TInput, TResult> judge = run.Job.Roster.NewestWith(run.Key) is { } newest && (ticket.Length > 0 || HaveSameInput(run, newest))
                ? newest
                : run;
            LateCreates late = judge.Details.LateCreates ??= new();
            if (judge != run && !judge.Is(RunFlags.NeedsCreate))
            {
                late.RunGoesOnWith(judge.Progress.Ticket);
            }

            late.Answered(ticket, isRepeatable && (judge == run || HaveSameInput(run, judge)), () => run.CancelRemote(ticket, then: null));
            judge.CancelOrphans(isSuspending: judge.Details.Final?.State == JobState.Suspended);
        }

        public void CancelOrphans(bool isSuspending = false)
        {
            if (run.Is(RunFlags.Ending) || !run.Is(RunFlags.NeedsCreate))
            {
                run.DetailsIfAny?.LateCreates?.CancelOrphans(createIsRepeatedLater: isSuspending && run.Is(RunFlags.CreateInDoubt));
            }
        }

        private void BeImpatientIfStopped(JobUpdate<TResult> unsaved)
        {
            if (unsaved.State is JobState.Canceled or JobState.TimedOut && run.Details.Patience is not { Booking: not 0 })
            {
                run.Patience.AtTheLatest(() => run.LetWaitersGo(unsaved));
            }
        }

        /// <summary>Ends the waits so far. Whoever finds the run from now on gets a new handle, which waits for the save.</summary>
        private void LetWaitersGo(JobUpdate<TResult> final)
        {
            run.Details.Handle?.Publish(final);
            run.Details.Handle = null;
            run.Owner.Complete(run.Scheduler.Clock, final.State, final.Value, final.Error);
        }

        private void Decide(Trigger trigger, Exception? error)
        {
            run.Details.FinalTrigger = trigger;
            run.Details.Final = run.Describe(JobLifecycle.Next(run.State, trigger), error);
        }

        /// <returns>True.</returns>
        private bool Report()
        {
            if (run.Job.Telemetry.ReportsEnd(run.Details.Final!.State, run.Trace) && !run.State.IsFinal())
            {
                run.Scheduler.AfterLock(static ended => ((Run<TInput, TResult>)ended).ReportAndFinish(), run);
            }
            else
            {
                run.Finish();
            }

            return true;
        }

        private void Halt()
        {
            run.Scheduler.Withdraw(run);
            run.Job.Gate.LeaveLine(run);
            if (run.Call is { } call)
            {
                call.GiveUp();
                run.Set(RunFlags.CreateInDoubt, run.Is(RunFlags.CreateInDoubt) || call is { IsCreate: true, IsHeldBack: false });
                run.EndCall();
            }
        }

        private void Stop(bool cancelRemote)
        {
            run.Halt();
            run.Fire(Trigger.Stop);
            if (!cancelRemote || run.Is(RunFlags.NeedsCreate))
            {
                run.EndStopped();
            }
            else if (run.Journal is { } journal)
            {
                // Saved first, so that a crash cannot turn the cancel into a failure of work that is gone. A store that is down does not stop it.
                run.Patience.AtTheLatest(run.CancelOwnWork);
                journal.Save(_ =>
                {
                    run.Patience.GoOn();
                    return true;
                });
            }
            else
            {
                run.CancelOwnWork();
            }
        }

        private void CancelOwnWork()
        {
            if (!run.Is(RunFlags.Ending))
            {
                run.CancelRemote(run.Progress.Ticket, _ => run.EndStopped());
            }
        }

        private void EndStopped()
        {
            if (run.Is(RunFlags.Ending))
            {
                return;
            }

            if (run.Is(RunFlags.TimingOut))
            {
                run.End(Trigger.TimeOut, run.Errors.TimedOut(new TimeSpan(run.Timeout), run.Details.LastError, run.Details.TimeoutAdvice));
            }
            else
            {
                run.End(Trigger.Cancel, run.Errors.Canceled(run.Details.CanceledBy));
            }
        }

        private void CancelRemote(string ticket, Action<bool>? then)
        {
            Registration<TInput, TResult> job = run.Job;
            PollContext<TInput> context = run.Context() with { Ticket = ticket };
            new SideCall(job, "remote cancel", run.Trace, CancelAsync, error => job.Telemetry.CancelFailed(run.Id, error), then).Start(job.CancelLimit);

            async ValueTask CancelAsync(CancellationToken cancellationToken)
            {
                Activity? span = job.Telemetry.CallStarted(run, run.Trace, "cancel", lateness: -1);
                try
                {
                    await job.Job.CancelAsync(context, cancellationToken).ConfigureAwait(job.Scheduler.Clock.IsTracked);
                    job.Telemetry.CancelEnded(span, null);
                }
                catch (Exception error)
                {
                    job.Telemetry.CancelEnded(span, error);
                    throw;
                }
            }
        }

        private void ReportAndFinish()
        {
            run.Job.Telemetry.JobEnded(run, run.Trace, run.Details.Final!);
            using (run.Scheduler.Enter())
            {
                run.Finish();
            }
        }

        private void Finish()
        {
            if (run.State.IsFinal())
            {
                return;
            }

            JobUpdate<TResult> final = run.Details.Final!;
            run.Fire(run.Details.FinalTrigger);
            run.Details.Handle?.Publish(final);
            run.Owner.Complete(run.Scheduler.Clock, final.State, final.Value, final.Error);
            run.Job.Retire(run, final);

            // A finished run may be kept for long, and needs none of its JSON.
            run.Journal?.Close();
            run.Details.Patience?.Close();
            (run.Details.Journal, run.Details.Patience) = (null, null);
        }
    }

    // Equals is user code. In doubt, work that somebody may be polling is left alone.
    private static bool HaveSameInput<TInput, TResult>(Run<TInput, TResult> one, Run<TInput, TResult> other)
    {
        try
        {
            return EqualityComparer<TInput>.Default.Equals(one.Input, other.Input);
        }
        catch (Exception)
        {
            return true;
        }
    }
}
