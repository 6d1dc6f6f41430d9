namespace Polling.Orleans;

/// <summary>A run as its grain has described it. Its operations are calls to that grain.</summary>
internal sealed class GrainRun<TInput, TResult>(ClusterJob<TInput, TResult> job, ClusterCalls calls, Reply found)
    : ClusterRun<TInput, TResult>(job.Storage, found.Updates[^1].ToRecord(job.Name, found.Attempt.Id))
{
    private readonly Cursor _firstCursor = found.Cursor;
    private readonly RunTexts? _texts = found.Texts;

    public AttemptName Attempt { get; } = found.Attempt;

    public IJobGrain Grain => calls.Job(Attempt.Address);

    public override RunView<TInput, TResult>? ReadView() => _texts is null
        ? null
        : Storage.TryRead(Record with { Checkpoint = _texts.SavedCheckpoint }, (_, saved) =>
        {
            // The saved checkpoint knows of the remote work, but not of the polls since it was written.
            Checkpoint checkpoint =
                _texts.Calls is null ? saved : saved with { Calls = Checkpoint.Parse(_texts.Calls).Calls };
            TInput input = Storage.Codec.ReadInput(_texts.Input);
            return RunView<TInput, TResult>.Of(input, Storage.Codec.ReadUpdate(Record), checkpoint);
        });

    public override async Task<FetchedUpdates?> FetchAsync(object? cursor, bool everyUpdate, Func<bool> hasGivenUp)
    {
        Reply reply = await calls.RepeatAsync(
            () => Grain.Next(Attempt.Token, cursor as Cursor? ?? _firstCursor, everyUpdate),
            hasGivenUp,
            reply => reply.Kind != ReplyKind.Moved).ConfigureAwait(false);
        return reply.Kind == ReplyKind.NotFound
            ? null
            : new([.. reply.Updates.Select(update => update.ToRecord(Record.JobName, Id))], reply.Cursor);
    }

    public override Task CancelAsync() =>
        calls.RepeatAsync(() => Grain.Cancel(Attempt.Token), () => false, reply => reply.IsOver);

    public override Task PollNowAsync(CancellationToken cancellationToken) =>
        calls.AskAsync(() => Grain.PollNow(Attempt.Token), $"Job {Id} cannot be nudged", cancellationToken);
}
