namespace Polling;

/// <summary>
/// An update without its types, in the texts that a record has, so that it can travel between processes.
/// </summary>
internal sealed class RunSnapshot
{
    private readonly Checkpoint _checkpoint;

    private RunSnapshot(string? key, JobState state, string? value, Checkpoint checkpoint)
    {
        Key = key;
        State = state;
        Value = value;
        _checkpoint = checkpoint;
    }

    public string? Key { get; }

    public JobState State { get; }

    public bool IsFinal => State.IsFinal();

    public bool IsRetry => _checkpoint.Retries > 0;

    /// <summary>About its length as text.</summary>
    public long Size => 500L + (Value?.Length ?? 0) + (_checkpoint.Ticket?.Length ?? 0) + (_checkpoint.Message?.Length ?? 0) + (3L * _checkpoint.Error?.Message.Length ?? 0);

    /// <summary>The JSON of the partial or final result.</summary>
    public string? Value { get; }

    private (JobState, WaitReason, double?, string?, string?, bool, string?) Gist =>
        (State, _checkpoint.WaitReason, _checkpoint.Percent, _checkpoint.Message, _checkpoint.Ticket, _checkpoint.Error is null, Value);

    public static RunSnapshot Of<TResult>(JobUpdate<TResult> update, string? valueJson) =>
        new(update.Key, update.State, update.HasValue ? valueJson : null, Checkpoint.Of(update));

    /// <summary>Ends the record of a run that no engine can take up. Its work may go on, so a retry may duplicate it.</summary>
    public static JobRecord Canceled(JobRecord record, DateTimeOffset now, string why)
    {
        RecordLabels labels = record.ReadLabels();
        var checkpoint = new Checkpoint
        {
            Tenant = labels.Tenant,
            Tags = labels.Tags.Count == 0 ? null : labels.Tags,
            HasLostCreate = true,
            Error = new StoredError(nameof(OperationCanceledException), why),
        };
        return record with { State = JobState.Canceled, IsPending = false, FinishedAt = now, Value = null, Checkpoint = checkpoint.Format() };
    }

    public string FormatCheckpoint() => _checkpoint.Format();

    /// <summary>Whether more has changed than the count of polls and the times.</summary>
    public bool DiffersFrom(RunSnapshot before) => Gist != before.Gist;
}
