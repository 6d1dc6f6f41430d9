namespace Polling;

/// <summary>A member of a <see cref="SequencedList{T}"/>.</summary>
internal interface ISequenced
{
    /// <summary>Positive, and higher than the number of any earlier member.</summary>
    long Sequence { get; }
}

/// <summary>
/// Members in the order that they came, in short blocks, so that no step holds the scheduler's lock for long.
/// </summary>
internal sealed class SequencedList<T>(Scheduler scheduler)
    where T : class, ISequenced
{
    private readonly List<List<T>> _blocks = [];

    // The number that each block began with. It is kept when that member leaves, and lets a search touch no member.
    private readonly List<long> _starts = [];

    public int Count { get; private set; }

    public void Add(T member)
    {
        scheduler.AssertLockHeld();
        if (_blocks.Count == 0 || _blocks[^1].Count == LockChunks.Length)
        {
            _blocks.Add(new(capacity: _blocks.Count == 0 ? 1 : LockChunks.Length));
            _starts.Add(member.Sequence);
        }

        _blocks[^1].Add(member);
        Count++;
    }

    public void Remove(T member)
    {
        scheduler.AssertLockHeld();
        int index = BlockOf(member.Sequence);
        List<T> block = _blocks[index];
        int place = 0;
        while (block[place] != member)
        {
            place++;
        }

        block.RemoveAt(place);
        Count--;
        if (block.Count == 0 && index < _blocks.Count - 1)
        {
            _blocks.RemoveAt(index);
            _starts.RemoveAt(index);
        }
        else if (block.Count > 0 && block.Count < block.Capacity / 8)
        {
            // The survivors of a burst must not keep its memory.
            block.TrimExcess();
        }
    }

    /// <param name="member">The member that leaves.</param>
    /// <param name="successor">A member with the same number.</param>
    public void Replace(T member, T successor)
    {
        scheduler.AssertLockHeld();
        List<T> block = _blocks[BlockOf(member.Sequence)];
        block[block.IndexOf(member)] = successor;
    }

    /// <inheritdoc cref="Visit(long, bool, Func{T, bool})"/>
    public void Visit(long after, Func<T, bool> visit) => Visit(after, newestFirst: false, visit);

    /// <summary>Visits the members after a number, taking the lock for one block at a time.</summary>
    /// <param name="after">The number, or 0 for all.</param>
    /// <param name="newestFirst">Whether to go backwards.</param>
    /// <param name="visit">
    /// Says whether to go on. It may add and remove members, and may get one that it has just removed.
    /// </param>
    public void Visit(long after, bool newestFirst, Func<T, bool> visit) => scheduler.InChunks(() =>
    {
        T[] members = newestFirst ? MembersBefore(after == 0 ? long.MaxValue : after) : NextMembers(after);
        if (members.Length == 0)
        {
            return false;
        }

        after = members[^1].Sequence;
        return members.All(visit);
    });

    /// <summary>Visits every member, one block at a time, including those that are added meanwhile.</summary>
    public void VisitAll(Action<T> visit) => Visit(after: 0, member =>
    {
        visit(member);
        return true;
    });

    private int BlockOf(long sequence)
    {
        int found = _starts.BinarySearch(sequence);
        return found >= 0 ? found : Math.Max(0, ~found - 1);
    }

    private T[] MembersBefore(long before)
    {
        for (int index = Math.Min(BlockOf(before), _blocks.Count - 1); index >= 0; index--)
        {
            List<T> block = _blocks[index];
            if (block.Count > 0 && block[0].Sequence < before)
            {
                return [.. block.TakeWhile(member => member.Sequence < before).Reverse()];
            }
        }

        return [];
    }

    private T[] NextMembers(long after)
    {
        for (int index = BlockOf(after); index < _blocks.Count; index++)
        {
            List<T> block = _blocks[index];
            if (block.Count > 0 && block[^1].Sequence > after)
            {
                return [.. block.SkipWhile(member => member.Sequence <= after)];
            }
        }

        return [];
    }
}
