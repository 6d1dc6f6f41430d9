namespace Polling;

/// <summary>
/// The ticket and the value that the store has or is to have. They are always of the same moment, which may lag behind
/// the run.
/// </summary>
/// <param name="Ticket">The run's ticket.</param>
/// <param name="ValueJson">The JSON of its partial or final result.</param>
internal sealed record ResumePoint(string Ticket, string? ValueJson) : AnswerDraft
{
    /// <summary>Why a job must not build on the partial result, once that has been read back.</summary>
    public string? Flaw { get; init; }

    /// <summary>Whether the ticket is a chain's, which a job that is no chain cannot use.</summary>
    public bool IsInChain { get; init; }

    public PageSavePolicy SavePolicy { get; init; }

    /// <summary>Whether pages have come since this point.</summary>
    public bool IsBehind => SavePolicy.Unsaved > 0;

    public static ResumePoint Of(JobRecord record, Checkpoint checkpoint) =>
        new(checkpoint.Ticket ?? "", record.Value) { Flaw = checkpoint.PartialFlaw, IsInChain = checkpoint.InChain };

    /// <summary>
    /// The point after a good answer. It runs users' converters, so it is called outside the lock, while nothing else
    /// moves the run.
    /// </summary>
    /// <param name="outcome">The answer. It gets a chain's new ticket, if one is made.</param>
    /// <param name="isPage">
    /// Whether saving the answer may be put off, because it is a poll's and has more to fetch at once.
    /// </param>
    /// <param name="progress">What the run knew before the answer.</param>
    /// <param name="storage">Its job's storage.</param>
    /// <exception cref="NotSupportedException">A value cannot be stored.</exception>
    public ResumePoint After<TInput, TResult>(
        ref PollOutcome<TResult> outcome,
        bool isPage,
        in RunProgress<TResult> progress,
        JobStorage<TInput, TResult> storage)
    {
        if (!UnicodeText.IsValid(outcome.Status.Stage?.Ticket ?? outcome.Ticket))
        {
            throw new NotSupportedException($"The ticket {UnicodeText.Problem}");
        }

        string ticket = outcome.Ticket ?? progress.Ticket;
        if (outcome.Kind is PollOutcomeKind.Done or PollOutcomeKind.Failed or PollOutcomeKind.Canceled)
        {
            bool isWhole = outcome.Kind == PollOutcomeKind.Done;
            Payload last = storage.Codec.WriteValue(outcome.Value!, isWhole ? ValueRole.Result : ValueRole.Partial);
            return this with { Ticket = ticket, ValueJson = last.Json, Flaw = null };
        }

        StageState? stage = outcome.Status.Stage;
        bool hasStagePartial = stage is { HasOwnPartial: true }
            && (IsBehind || !ReferenceEquals(stage, progress.Stage));
        bool isInChain =
            stage is not null && (IsInChain || (storage.TryFindChain(out ChainLayout? chain) && chain is not null));
        if (!outcome.HasValue && !hasStagePartial && !IsBehind)
        {
            PageSavePolicy policy = isPage ? SavePolicy : default;
            bool isSame = ticket == Ticket && isInChain == IsInChain && policy == SavePolicy;
            return isSame ? this : this with { Ticket = ticket, IsInChain = isInChain, SavePolicy = policy };
        }

        if (isPage && SavePolicy.CanSkipNext)
        {
            return this with { SavePolicy = SavePolicy.AfterSkip() };
        }

        if (hasStagePartial)
        {
            ticket = stage!.WriteTicket(storage.Persistence.Warnings);
            outcome = outcome.WithTicket(ticket);
        }

        Payload? value = outcome.HasValue ? storage.Codec.WriteValue(outcome.Value!, ValueRole.Partial)
            : IsBehind && progress.HasValue ? storage.Codec.WriteValue(progress.Value!, ValueRole.Partial)
            : null;
        return new(ticket, value?.Json ?? ValueJson)
        {
            Flaw = outcome.HasValue ? value?.Flaw : value?.Flaw ?? Flaw,
            IsInChain = isInChain,
            SavePolicy = SavePolicy.AfterSave(ticket.Length + (value?.Json.Length ?? 0), isPage),
        };
    }

    /// <summary>
    /// The point of a run that has stopped, with the pages that were put off. If those cannot be stored, they are
    /// fetched again.
    /// </summary>
    public ResumePoint CaughtUp<TInput, TResult>(in RunProgress<TResult> progress, JobStorage<TInput, TResult> storage)
    {
        try
        {
            PollOutcome<TResult> nothingNew = new PollOutcome { Stage = progress.Stage };
            return After(ref nothingNew, isPage: false, progress, storage);
        }
        catch (NotSupportedException)
        {
            return this with { SavePolicy = default };
        }
    }
}
