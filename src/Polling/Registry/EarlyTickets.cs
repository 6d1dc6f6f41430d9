namespace Polling;

/// <summary>
/// The tickets that were hinted at while no run had them, since a webhook can beat the create's reply.
/// </summary>
/// <remarks>It keeps hashes, so a ticket's length does not matter. A false match costs one poll.</remarks>
internal sealed class EarlyTickets(Scheduler scheduler)
{
    private const int Capacity = 10_000;
    private const long KeptFor = 5 * TimeSpan.TicksPerMinute;

    private readonly Dictionary<int, LinkedListNode<(int Hash, long At)>> _byHash = [];
    private readonly LinkedList<(int Hash, long At)> _oldestFirst = new();

    // When a ticket was last dropped for lack of room, and the newest run at that time.
    private long _overflowAt;
    private long _newestRunAtOverflow;

    /// <summary>Hashing a long ticket is slow, so call this outside the lock where possible.</summary>
    public static int HashOf(string ticket) => ticket.GetHashCode(StringComparison.Ordinal);

    public void Add(int hash)
    {
        Remove(hash);
        if (_byHash.Count == Capacity)
        {
            (int oldest, long at) = _oldestFirst.First!.Value;
            Remove(oldest);
            if (IsRecent(at))
            {
                _overflowAt = scheduler.Now;
                _newestRunAtOverflow = scheduler.LastSequence;
            }
        }

        _byHash[hash] = _oldestFirst.AddLast((hash, scheduler.Now));
    }

    /// <summary>Whether a run's new ticket has been hinted at. After a flood, it may have been.</summary>
    public bool Has(string ticket, long runSequence)
    {
        bool mayBeLost = runSequence <= _newestRunAtOverflow && IsRecent(_overflowAt);
        return (_byHash.GetValueOrDefault(HashOf(ticket)) is { } entry && IsRecent(entry.Value.At)) || mayBeLost;
    }

    private bool IsRecent(long at) => scheduler.Now - at < KeptFor;

    private void Remove(int hash)
    {
        if (_byHash.Remove(hash, out LinkedListNode<(int Hash, long At)>? entry))
        {
            _oldestFirst.Remove(entry);
        }
    }
}
