namespace Polling;

/// <summary>
/// The start of a run that is stored: it has its place at once, and is accepted when its first write is done.
/// </summary>
internal static class StoredStart
{
    extension<TInput, TResult>(Registration<TInput, TResult> job)
    {
        /// <summary>Gives a run that has just been added its journal. The write begins once the lock is left.</summary>
        public RunJournal<TInput, TResult> Save(
            Run<TInput, TResult> run, RecordExtras extras, IRecordWriter writer, CancellationToken cancellationToken)
        {
            var journal = new RunJournal<TInput, TResult>(run, job.Storage!, writer, extras);
            journal.SaveStart(() => job.Accept(run), cancellationToken);
            return journal;
        }

        /// <summary>The token does not end this wait, or the caller could not know whether the run exists.</summary>
        public async Task AwaitFirstWriteAsync(Task<Exception?> write, CancellationToken cancellationToken)
        {
            if (await job.Scheduler.Clock.Wait(write, CancellationToken.None).ConfigureAwait(false) is { } error)
            {
                cancellationToken.ThrowIfCancellationRequested();
                throw new JobStoreException(
                    $"Job '{job.Name}' was not started, because it could not be saved: {error.Message}", error);
            }
        }
    }
}
