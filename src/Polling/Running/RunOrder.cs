namespace Polling;

/// <summary>A job's live and kept runs, oldest first, for listing from any cursor. The scheduler's lock guards it.</summary>
/// <remarks>A run that leaves only empties its slot, and the gaps are closed once they are the greater part. Each run knows its slot.</remarks>
internal sealed class RunOrder<TInput, TResult>
{
    private const int BlockSize = 64;

    private readonly List<Run<TInput, TResult>?> _slots = [];

    // The sequence number that each block of slots begins with. It outlasts the run, so that a search needs no run to be there.
    private readonly List<long> _blocks = [];
    private int _count;

    public IEnumerable<Run<TInput, TResult>> All => _slots.OfType<Run<TInput, TResult>>();

    /// <param name="run">A run that is newer than all the others.</param>
    public void Add(Run<TInput, TResult> run)
    {
        _slots.Add(null);
        Put(run, _slots.Count - 1);
        _count++;
    }

    public void Remove(Run<TInput, TResult> run)
    {
        _slots[run.Slot] = null;
        if (--_count < (_slots.Count - BlockSize) / 2)
        {
            CloseGaps();
        }
    }

    /// <summary>The runs that are newer than a sequence number.</summary>
    public IEnumerable<Run<TInput, TResult>> After(long sequence)
    {
        int block = _blocks.BinarySearch(sequence);
        for (int slot = Math.Max(0, block < 0 ? ~block - 1 : block) * BlockSize; slot < _slots.Count; slot++)
        {
            if (_slots[slot] is { } run && run.Sequence > sequence)
            {
                yield return run;
            }
        }
    }

    private void Put(Run<TInput, TResult> run, int slot)
    {
        (_slots[slot], run.Slot) = (run, slot);
        if (slot % BlockSize == 0)
        {
            _blocks.Add(run.Sequence);
        }
    }

    private void CloseGaps()
    {
        _blocks.Clear();
        _slots.RemoveAll(run => run is null);
        for (int slot = 0; slot < _slots.Count; slot++)
        {
            Put(_slots[slot]!, slot);
        }

        // A burst must not leave the list at its size.
        if (_slots.Capacity > 1024 && _slots.Count < _slots.Capacity / 8)
        {
            _slots.Capacity /= 4;
            _blocks.TrimExcess();
        }
    }
}
