namespace Polling;

/// <summary>The ticket and the value that the store has or is to have. They are always of the same moment, which may lag behind the run.</summary>
/// <param name="Ticket">The run's ticket.</param>
/// <param name="ValueJson">The JSON of its partial or final result.</param>
internal sealed record ResumePoint(string Ticket, string? ValueJson)
{
    /// <summary>Why a job must not build on the partial result, once that has been read back.</summary>
    public string? Flaw { get; init; }

    /// <summary>Whether the ticket is that of a job which is a chain, and so is for no other job.</summary>
    public bool IsInChain { get; init; }

    public PagePace Pace { get; init; }

    /// <summary>The point after a good answer. It runs users' converters, so it is called outside the lock, by the call in flight.</summary>
    /// <exception cref="NotSupportedException">A value cannot be stored.</exception>
    public ResumePoint After<TInput, TResult>(ref PollOutcome<TResult> outcome, Run<TInput, TResult> run, JobStorage<TInput, TResult> storage)
    {
        string ticket = outcome.Ticket ?? run.Progress.Ticket;
        if (outcome.Kind == PollOutcomeKind.Done)
        {
            return this with { Ticket = ticket, ValueJson = storage.Codec.WriteValue(outcome.Value!, ValueRole.Result).Json, Flaw = null };
        }

        StageState? stage = outcome.Status.Stage;
        bool isBehind = Pace.Unsaved > 0;
        bool hasStagePartial = stage is { HasOwnPartial: true } && (isBehind || !ReferenceEquals(stage, run.Stage));
        bool isInChain = stage is not null && (IsInChain || storage.Chain is not null);
        if (!outcome.HasValue && !hasStagePartial && !isBehind)
        {
            return ticket == Ticket && isInChain == IsInChain ? this : this with { Ticket = ticket, IsInChain = isInChain };
        }

        bool isPage = outcome.Kind == PollOutcomeKind.Continue && !outcome.Status.CreatesNext;
        if (isPage && Pace.CanSkipNext)
        {
            return this with { Pace = Pace.AfterSkip() };
        }

        if (hasStagePartial)
        {
            ticket = stage!.WriteTicket(storage.Runner.Warnings);
            outcome = outcome.WithTicket(ticket);
        }

        Payload? value = outcome.HasValue ? storage.Codec.WriteValue(outcome.Value!, ValueRole.Partial)
            : isBehind && run.Progress.HasValue ? storage.Codec.WriteValue(run.Progress.Value!, ValueRole.Partial)
            : null;
        return new(ticket, value?.Json ?? ValueJson)
        {
            Flaw = outcome.HasValue ? value?.Flaw : value?.Flaw ?? Flaw,
            IsInChain = isInChain,
            Pace = Pace.AfterSave(ticket.Length + (value?.Json.Length ?? 0), isPage),
        };
    }
}
