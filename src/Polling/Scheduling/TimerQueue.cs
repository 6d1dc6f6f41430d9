namespace Polling;

/// <summary>Something that the scheduler wakes at an instant.</summary>
internal abstract class Schedulable
{
    /// <summary>The number of its entry in a <see cref="TimerQueue"/>, or 0 when it has none.</summary>
    internal long Booking;

    /// <summary>Runs under the scheduler's lock.</summary>
    /// <returns>A call for the worker to make once it has left the lock.</returns>
    internal abstract Call? Wake();
}

/// <summary>
/// Items in the order of their due instants. Items with the same instant keep the order in which they were added.
/// </summary>
/// <remarks>
/// Entries that arrive in order, as fixed intervals and call limits do, go through a plain queue; only the others pay
/// for the heap. When there are many of those, they stay in <see cref="TimerBuckets"/> until their time is near.
/// Removing an item leaves a stale entry behind, until it reaches the front or stale entries outnumber live ones.
/// </remarks>
internal sealed class TimerQueue
{
    private const int Slack = 64;
    private const int IdleCapacity = 4096;
    private const int ManyEntries = 2048;

    private Queue<TimerEntry> _inOrder = new();
    private PriorityQueue<HeapItem, Slot> _heap = new();
    private TimerBuckets? _later;
    private long _lastInOrder;
    private long _bookings;
    private int _count;

    // The first live entry, kept because it is asked for far more often than it changes.
    private Slot _first = Slot.None;
    private bool _isFirstInHeap;

    public long NextDue => _first.Due;

    /// <summary>Books an item, in place of any booking that it has.</summary>
    public void Add(Schedulable item, long due, long now)
    {
        Remove(item);
        if (due == Ticks.Never)
        {
            return;
        }

        var slot = new Slot(due, item.Booking = ++_bookings);
        bool isOutOfOrder = due < _lastInOrder && _inOrder.Count > 0;
        if (isOutOfOrder
            && _count >= ManyEntries
            && TimerBuckets.StartOfBucket(due, now) is var start
            && start > Math.Max(now, _first.Due))
        {
            (_later ??= new()).Add(start, new(item, slot));
        }
        else if (isOutOfOrder)
        {
            _heap.Enqueue(new(item), slot);
        }
        else
        {
            _inOrder.Enqueue(new(item, slot));
            _lastInOrder = due;
        }

        _count++;
        if (due < _first.Due)
        {
            _first = slot;
            _isFirstInHeap = isOutOfOrder;
        }
    }

    public void Remove(Schedulable item)
    {
        long booking = item.Booking;
        if (booking == 0)
        {
            return;
        }

        item.Booking = 0;
        _count--;
        if (booking == _first.Booking)
        {
            FindFirst();
        }

        if (_inOrder.Count + _heap.Count + (_later?.Count ?? 0) > (2 * _count) + Slack)
        {
            Compact();
        }
    }

    /// <summary>Takes the item that is due at <see cref="NextDue"/>.</summary>
    public Schedulable Take()
    {
        Schedulable item = _isFirstInHeap ? _heap.Dequeue().Schedulable : _inOrder.Dequeue().Schedulable;
        item.Booking = 0;
        _count--;
        FindFirst();
        return item;
    }

    private void FindFirst()
    {
        FindFirstOfSorted();
        while (_later is { Count: > 0 } && _later.NextStart <= _first.Due)
        {
            _later.MoveNextBucketTo(_heap);
            FindFirstOfSorted();
        }

        if (_count == 0)
        {
            _later = null;
        }
    }

    private void FindFirstOfSorted()
    {
        TimerEntry queued;
        while (_inOrder.TryPeek(out queued) && queued.IsStale)
        {
            _inOrder.Dequeue();
        }

        Slot heaped;
        while (_heap.TryPeek(out HeapItem top, out heaped) && top.Schedulable.Booking != heaped.Booking)
        {
            _heap.Dequeue();
        }

        // A burst must not leave either array at its peak size.
        if (_heap.Count == 0 && _heap.Capacity > IdleCapacity)
        {
            _heap = new();
        }

        if (_inOrder.Count == 0 && _inOrder.Capacity > IdleCapacity)
        {
            _inOrder = new();
        }

        Slot firstInOrder = _inOrder.Count > 0 ? queued.Slot : Slot.None;
        _isFirstInHeap = _heap.Count > 0 && heaped.CompareTo(firstInOrder) < 0;
        _first = _isFirstInHeap ? heaped : firstInOrder;
    }

    private void Compact()
    {
        while (_later is { Count: > 0 })
        {
            _later.MoveNextBucketTo(_heap);
        }

        for (int left = _inOrder.Count; left > 0; left--)
        {
            if (_inOrder.Dequeue() is { IsStale: false } entry)
            {
                _inOrder.Enqueue(entry);
            }
        }

        if (_heap.Count > _count + (Slack / 2) - _inOrder.Count)
        {
            _heap = new(_heap.UnorderedItems.Where(
                static entry => entry.Element.Schedulable.Booking == entry.Priority.Booking));
        }
    }
}
