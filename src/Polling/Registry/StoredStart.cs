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
        var notes = new RecordExtras(inputJson, new ResumePoint(run.Progress.Ticket, ValueJson: null), discard);
        return job.Save(run, notes, writer, cancellationToken);
    }

    /// <summary>The same for a retry, which has the input of the attempt before, and perhaps its partial result.</summary>
    public static RunJournal<TInput, TResult> SaveRetry<TInput, TResult>(
        this Registration<TInput, TResult> job,
        Run<TInput, TResult> run,
        StoredRun<TInput, TResult> ended,
        IRecordWriter writer,
        CancellationToken cancellationToken)
    {
        var point = new ResumePoint(run.Progress.Ticket, run.Progress.HasValue ? ended.Record.Value : null)
        {
            Flaw = run.Progress.PartialFlaw,
            IsInChain = ended.Checkpoint.InChain && run.Progress.Ticket.Length > 0,
        };
        return job.Save(run, new RecordExtras(ended.Record.Input, point, discard: false), writer, cancellationToken);
    }

    public static JobStoreException NotSaved(string jobName, Exception error) =>
        new($"Job '{jobName}' was not started, because it could not be saved: {error.Message}", error);

    private static RunJournal<TInput, TResult> Save<TInput, TResult>(
        this Registration<TInput, TResult> job,
        Run<TInput, TResult> run,
        RecordExtras notes,
        IRecordWriter writer,
        CancellationToken cancellationToken)
    {
        var journal = new RunJournal<TInput, TResult>(run, job.Storage!, writer, notes);
        journal.SaveStart(() => job.Accept(run), cancellationToken);
        return journal;
    }
}
