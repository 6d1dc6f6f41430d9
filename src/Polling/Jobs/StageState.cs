namespace Polling;

/// <summary>
/// The state of a chain, in memory. An answer hands it to the run, and the next call gets it back, so that no poll pays
/// for JSON. The ticket is the same state as text. The ticket may lag behind, but always describes one moment from
/// which the chain can go on.
/// </summary>
internal abstract record StageState
{
    /// <summary>The running stage's own ticket.</summary>
    public string Ticket { get; init; } = "";

    /// <summary>The stage's position in the chain, from 0.</summary>
    public abstract int Index { get; }

    /// <summary>The most runs that the stage polls in one call.</summary>
    public int MaxBatchSize { get; init; } = 1;

    /// <summary>Whether the stage has a partial result, which is put in the ticket only on request.</summary>
    public abstract bool HasOwnPartial { get; }

    /// <summary>Writes this state as a ticket. This runs users' JSON converters.</summary>
    /// <param name="warnings">
    /// The store's warnings. If they are null, a partial result that cannot be written is left out, and the ticket says
    /// so.
    /// </param>
    /// <exception cref="NotSupportedException">The partial result cannot be stored.</exception>
    public abstract string WriteTicket(LossWarnings? warnings);
}
