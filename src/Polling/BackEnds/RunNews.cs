namespace Polling;

/// <summary>
/// An update without its types, in the texts that a record has, so that it can travel between processes.
/// </summary>
internal sealed class RunNews
{
    private readonly Checkpoint _checkpoint;

    private RunNews(string? key, JobState state, string? value, Checkpoint checkpoint)
    {
        Key = key;
        State = state;
        Value = value;
        _checkpoint = checkpoint;
    }

    public string? Key { get; }

    public JobState State { get; }

    public bool IsFinal => State.IsFinal();

    /// <summary>The JSON of the partial or final result.</summary>
    public string? Value { get; }

    private (JobState, WaitReason, double?, string?, string?, bool, string?) Gist =>
        (State, _checkpoint.WaitReason, _checkpoint.Percent, _checkpoint.Message, _checkpoint.Ticket, _checkpoint.Error is null, Value);

    public static RunNews Of<TResult>(JobUpdate<TResult> update, string? valueJson) =>
        new(update.Key, update.State, update.HasValue ? valueJson : null, Checkpoint.Of(update));

    /// <summary>Ends the record of a run that no engine can take up.</summary>
    public static JobRecord Canceled(JobRecord record, DateTimeOffset now, string why) => record with
    {
        State = JobState.Canceled,
        IsPending = false,
        FinishedAt = now,
        Value = null,
        Checkpoint = new Checkpoint { Error = new StoredError(nameof(OperationCanceledException), why) }.Format(),
    };

    public string FormatCheckpoint() => _checkpoint.Format();

    /// <summary>Whether more has changed than the count of polls and the times.</summary>
    public bool DiffersFrom(RunNews before) => Gist != before.Gist;
}
