namespace Polling;

/// <summary>Changes the record of a run that no engine can resume.</summary>
internal static class RecordEdits
{
    /// <summary>Ends the run. Its work may go on, so it keeps its ticket, and a retry counts as a duplicate.</summary>
    public static JobRecord Cancel(JobRecord record, DateTimeOffset now, string why)
    {
        Checkpoint checkpoint = (Checkpoint.TryParse(record.Checkpoint, withStageInput: true) ?? new()) with
        {
            HasLostCreate = true,
            NextPollAt = null,
            Error = new StoredError(nameof(OperationCanceledException), why),
        };
        return record with
        {
            State = JobState.Canceled,
            IsPending = false,
            FinishedAt = now,
            Value = null,
            Checkpoint = checkpoint.Format(),
        };
    }
}
