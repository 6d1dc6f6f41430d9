using System.Numerics;
using System.Runtime.InteropServices;

namespace Polling;

/// <summary>
/// An agenda's later entries, unsorted, on a page for each span of time. It keeps the agenda's heap small enough for
/// the processor's cache.
/// </summary>
internal sealed class TimerBuckets
{
    // A page spans about 1/128 of the wait, so long waits need no more pages than short ones. It is 3 ms at least.
    private const int BucketsPerWaitLog2 = 7;
    private const int ShortestSpanLog2 = 15;
    private const int MaxSpareSegments = 64;

    // By the instant at which each begins.
    private readonly Dictionary<long, Segment> _buckets = [];
    private readonly PriorityQueue<long, long> _starts = new();
    private readonly Stack<Segment> _spares = new();

    public int Count { get; private set; }

    /// <summary>No entry is due before this.</summary>
    public long NextStart { get; private set; } = Ticks.Never;

    /// <summary>When the page for an instant begins.</summary>
    public static long StartOfBucket(long due, long now)
    {
        int waitLog2 = BitOperations.Log2((ulong)Math.Max(1, due - now));
        int spanLog2 = Math.Max(ShortestSpanLog2, waitLog2 - BucketsPerWaitLog2);
        return due >> spanLog2 << spanLog2;
    }

    public void Add(long startOfBucket, TimerEntry entry)
    {
        ref Segment? top = ref CollectionsMarshal.GetValueRefOrAddDefault(_buckets, startOfBucket, out bool exists);
        if (!exists)
        {
            _starts.Enqueue(startOfBucket, startOfBucket);
            NextStart = Math.Min(NextStart, startOfBucket);
        }

        if (top is null or { Entries.Count: Segment.Length })
        {
            Segment fresh = _spares.TryPop(out Segment? spare) ? spare : new();
            fresh.Below = top;
            top = fresh;
        }

        top.Entries.Add(entry);
        Count++;
    }

    /// <summary>Removes the bucket that begins at <see cref="NextStart"/>, and sorts its live entries.</summary>
    public void MoveNextBucketTo(PriorityQueue<HeapItem, Slot> heap)
    {
        _buckets.Remove(_starts.Dequeue(), out Segment? segment);
        NextStart = _starts.TryPeek(out long next, out _) ? next : Ticks.Never;
        while (segment is not null)
        {
            Count -= segment.Entries.Count;

            // In a loop of its own, the processor fetches many sleepers from memory at once.
            segment.Entries.RemoveAll(static entry => entry.IsStale);
            foreach (TimerEntry entry in segment.Entries)
            {
                heap.Enqueue(new(entry.Schedulable), entry.Slot);
            }

            segment = Recycle(segment);
        }
    }

    /// <returns>The sheet below it.</returns>
    private Segment? Recycle(Segment segment)
    {
        Segment? below = segment.Below;
        segment.Below = null;
        segment.Entries.Clear();
        if (_spares.Count < MaxSpareSegments)
        {
            _spares.Push(segment);
        }

        return below;
    }

    /// <summary>A page is a pile of these. They are all of one size, so that any can be used again.</summary>
    private sealed class Segment
    {
        public const int Length = 64;

        public List<TimerEntry> Entries { get; } = new(Length);

        public Segment? Below { get; set; }
    }
}
