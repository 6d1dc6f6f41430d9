namespace Polling;

/// <summary>Where a run of a chain is. <see cref="ChainTicket"/> is its stored form.</summary>
internal sealed record ChainState(StagePlace Place) : StageState
{
    /// <summary>The stage's input. It is null in the first stage, which has the run's input.</summary>
    public StageValue? Input { get; init; }

    /// <summary>The input as JSON. It is written once, when the previous stage ends.</summary>
    public string? InputJson { get; init; }

    /// <summary>The partial result of any stage but the last.</summary>
    public StageValue? Partial { get; init; }

    /// <inheritdoc cref="ChainTicket.Flaw"/>
    public string? Flaw { get; init; }

    /// <inheritdoc cref="ChainTicket.HasRunsPartial"/>
    public bool HasRunsPartial { get; init; }

    /// <inheritdoc cref="ChainTicket.NeedsCreate"/>
    public bool NeedsCreate { get; init; }

    /// <inheritdoc cref="ChainTicket.Polls"/>
    public int Polls { get; init; }

    public override int Index => Place.Index;

    public override bool HasOwnPartial => Partial is not null;

    public override string WriteTicket(LossWarnings? warnings)
    {
        var ticket = new ChainTicket
        {
            Place = Place,
            Ticket = Ticket,
            Input = InputJson,
            Flaw = Flaw,
            HasRunsPartial = HasRunsPartial,
            NeedsCreate = NeedsCreate,
            Polls = Polls,
        };
        try
        {
            Payload? partial = Partial?.Write(ValueRole.Partial, warnings);
            return (ticket with { Partial = partial?.Json, Flaw = partial?.Flaw ?? Flaw }).Format();
        }
        catch (NotSupportedException error) when (warnings is null)
        {
            return (ticket with { Flaw = error.Message }).Format();
        }
    }
}
