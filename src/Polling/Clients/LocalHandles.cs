namespace Polling;

/// <summary>The ways to a run that is in memory, and to its <see cref="LocalHandle{TInput, TResult}"/>.</summary>
internal static class LocalHandles
{
    extension<TInput, TResult>(Run<TInput, TResult> run)
    {
        /// <summary>Made on first use, under the scheduler's lock.</summary>
        public JobHandle<TResult> Handle =>
            run.Observer as JobHandle<TResult> ?? LocalHandle<TInput, TResult>.AttachTo(run);
    }

    extension<TInput, TResult>(Registration<TInput, TResult> job)
    {
        public JobHandle<TResult>? FindHandle(string id)
        {
            using (job.Scheduler.Enter())
            {
                return job.Directory.Find(id)?.Handle;
            }
        }

        public JobHandle<TResult>? FindHandleByKey(string key)
        {
            using (job.Scheduler.Enter())
            {
                return job.Directory.FindByKey(key)?.Handle;
            }
        }

        /// <summary>For a start with an id.</summary>
        public (JobHandle<TResult> Handle, TInput Input, string? Tenant)? FindWithId(string id)
        {
            using (job.Scheduler.Enter())
            {
                job.ThrowIfStopping();
                return job.Directory.Find(id) is { } run ? (run.Handle, run.Input, run.Tenant) : null;
            }
        }

        public RunView<TInput, TResult>? View(string id)
        {
            using (job.Scheduler.Enter())
            {
                return job.Directory.Find(id) is { } run ? RunView<TInput, TResult>.Of(run) : null;
            }
        }

        /// <returns>Whether the run was in memory.</returns>
        /// <exception cref="InvalidOperationException">It has not finished.</exception>
        public bool ForgetFinished(string id)
        {
            using (job.Scheduler.Enter())
            {
                if (job.Directory.Find(id) is not { } run)
                {
                    return false;
                }

                Retrying.ThrowIfUnfinished(run.Name, run.State, "deleted");
                job.Directory.Forget(run);
                return true;
            }
        }

        /// <param name="name">A <see cref="TicketName"/>.</param>
        public JobHandle<TResult>? FindHandleByTicket(string name)
        {
            Run<TInput, TResult>[] runs = job.Directory.Tickets.RunsWith(name);
            using (job.Scheduler.Enter())
            {
                return job.Directory.Choose(runs)?.Handle;
            }
        }

        /// <inheritdoc cref="IJobClient{TInput, TResult}.PollNowByTicketAsync"/>
        public bool HintByTicket(string ticket) => ticket.Length > 0 && job.Directory.Tickets.Hint(TicketName.Of(ticket));
    }
}
