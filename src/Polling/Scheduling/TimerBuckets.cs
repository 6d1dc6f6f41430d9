using System.Numerics;
using System.Runtime.InteropServices;

namespace Polling;

/// <summary>
/// The later entries of a <see cref="TimerQueue"/>, unsorted, in a bucket for each span of time. This keeps the queue's
/// heap small enough for the processor's cache.
/// </summary>
internal sealed class TimerBuckets
{
    // A bucket spans about 1/128 of the wait and at least 3 ms, so long waits need no more buckets than short ones.
    private const int BucketsPerWaitLog2 = 7;
    private const int ShortestSpanLog2 = 15;
    private const int MaxSpareSegments = 64;

    // The key is the instant at which the bucket begins.
    private readonly Dictionary<long, Segment> _buckets = [];
    private readonly PriorityQueue<long, long> _starts = new();
    private readonly Stack<Segment> _spares = new();

    public int Count { get; private set; }

    /// <summary>No entry is due before this.</summary>
    public long NextStart { get; private set; } = Ticks.Never;

    /// <summary>When the bucket for an instant begins.</summary>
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

            // This is a separate loop so that the processor can fetch many items from memory at once.
            segment.Entries.RemoveAll(static entry => entry.IsStale);
            foreach (TimerEntry entry in segment.Entries)
            {
                heap.Enqueue(new(entry.Schedulable), entry.Slot);
            }

            segment = Recycle(segment);
        }
    }

    /// <returns>The segment below it.</returns>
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

    /// <summary>A bucket is a stack of segments. They are all of one size, so that any can be reused.</summary>
    private sealed class Segment
    {
        public const int Length = 64;

        public List<TimerEntry> Entries { get; } = new(Length);

        public Segment? Below { get; set; }
    }
}
