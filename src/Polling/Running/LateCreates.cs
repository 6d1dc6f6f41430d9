namespace Polling;

/// <summary>Decides which answers of creates that were given up on name work that nobody will poll.</summary>
/// <remarks>
/// A repeated idempotent create names the same work again, so a late ticket cannot be judged while the run still waits for a create.
/// Tickets are compared as the remote side knows them, since a chain's also holds a partial result.
/// </remarks>
internal sealed class LateCreates
{
    private readonly HashSet<string> _accountedFor = new(StringComparer.Ordinal);
    private readonly List<(string Work, bool IsRepeatable, Action Cancel)> _late = [];

    public void RunGoesOnWith(string ticket) => _accountedFor.Add(ChainTicket.StageTicket(ticket));

    public void Answered(string ticket, bool isRepeatable, Action cancel) => _late.Add((ChainTicket.StageTicket(ticket), isRepeatable, cancel));

    /// <summary>Cancels each piece of work that the run did not go on with, once.</summary>
    /// <param name="createIsRepeatedLater">Whether the next process will repeat a create that was sent, and so may go on with this very work.</param>
    public void CancelOrphans(bool createIsRepeatedLater)
    {
        foreach ((string work, bool isRepeatable, Action cancel) in _late)
        {
            if (!(isRepeatable && createIsRepeatedLater) && _accountedFor.Add(work))
            {
                cancel();
            }
        }

        _late.Clear();
    }
}
