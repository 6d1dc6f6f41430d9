namespace Polling;

/// <summary>
/// The start of a run that is stored: it has its place at once, and is accepted when its first write is done.
/// </summary>
internal static class StoredStart
{
    /// <summary>Under the lock. The write begins once the lock is left.</summary>
    /// <param name="job">The job, which has storage.</param>
    /// <param name="run">A run that has just been added.</param>
    /// <param name="inputJson">Its input.</param>
    /// <param name="writer">Where its writes go.</param>
    /// <param name="discard">Whether its record is deleted at its end.</param>
    /// <param name="cancellationToken">Cancels the write.</param>
    public static RunJournal<TInput, TResult> Save<TInput, TResult>(
        this Registration<TInput, TResult> job,
        Run<TInput, TResult> run,
        string inputJson,
        IRecordWriter writer,
        bool discard,
        CancellationToken cancellationToken)
    {
        var notes = new RecordNotes(inputJson, new ResumePoint(run.Progress.Ticket, ValueJson: null), discard);
        var journal = new RunJournal<TInput, TResult>(run, job.Storage!, writer, notes);
        journal.SaveStart(() => job.Accept(run), cancellationToken);
        return journal;
    }

    public static JobStoreException NotSaved(string jobName, Exception error) =>
        new($"Job '{jobName}' was not started, because it could not be saved: {error.Message}", error);
}
