namespace Polling;

/// <summary>The ways to a run's <see cref="LocalHandle{TInput, TResult}"/>.</summary>
internal static class LocalHandles
{
    extension<TInput, TResult>(Run<TInput, TResult> run)
    {
        /// <summary>Made on first use, under the scheduler's lock.</summary>
        public JobHandle<TResult> Handle =>
            run.Audience as JobHandle<TResult> ?? LocalHandle<TInput, TResult>.AttachTo(run);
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
    }
}
