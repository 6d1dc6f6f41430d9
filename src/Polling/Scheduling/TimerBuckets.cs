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
    private const int PagesPerWaitLog2 = 7;
    private const int ShortestSpanLog2 = 15;
    private const int MaxSpareSheets = 64;

    // By the instant at which each begins.
    private readonly Dictionary<long, Sheet> _pages = [];
    private readonly PriorityQueue<long, long> _starts = new();
    private readonly Stack<Sheet> _spares = new();

    public int Count { get; private set; }

    /// <summary>No entry is due before this.</summary>
    public long NextStart { get; private set; } = Ticks.Never;

    /// <summary>When the page for an instant begins.</summary>
    public static long StartOfPage(long due, long now)
    {
        int spanLog2 = Math.Max(ShortestSpanLog2, BitOperations.Log2((ulong)Math.Max(1, due - now)) - PagesPerWaitLog2);
        return due >> spanLog2 << spanLog2;
    }

    public void Add(long startOfPage, TimerEntry entry)
    {
        ref Sheet? top = ref CollectionsMarshal.GetValueRefOrAddDefault(_pages, startOfPage, out bool exists);
        if (!exists)
        {
            _starts.Enqueue(startOfPage, startOfPage);
            NextStart = Math.Min(NextStart, startOfPage);
        }

        if (top is null or { Entries.Count: Sheet.Length })
        {
            Sheet fresh = _spares.TryPop(out Sheet? spare) ? spare : new();
            fresh.Below = top;
            top = fresh;
        }

        top.Entries.Add(entry);
        Count++;
    }

    /// <summary>Removes the page that begins at <see cref="NextStart"/>, and hands over its entries but the stale ones.</summary>
    public void TearOff<TState>(Action<TState, TimerEntry> take, TState state)
    {
        _pages.Remove(_starts.Dequeue(), out Sheet? sheet);
        NextStart = _starts.TryPeek(out long next, out _) ? next : Ticks.Never;
        while (sheet is not null)
        {
            Count -= sheet.Entries.Count;

            // In a loop of its own, the processor fetches many sleepers from memory at once.
            sheet.Entries.RemoveAll(static entry => entry.IsStale);
            foreach (TimerEntry entry in sheet.Entries)
            {
                take(state, entry);
            }

            sheet = Recycle(sheet);
        }
    }

    /// <returns>The sheet below it.</returns>
    private Sheet? Recycle(Sheet sheet)
    {
        Sheet? below = sheet.Below;
        sheet.Below = null;
        sheet.Entries.Clear();
        if (_spares.Count < MaxSpareSheets)
        {
            _spares.Push(sheet);
        }

        return below;
    }

    /// <summary>A page is a pile of these. They are all of one size, so that any can be used again.</summary>
    private sealed class Sheet
    {
        public const int Length = 64;

        public List<TimerEntry> Entries { get; } = new(Length);

        public Sheet? Below { get; set; }
    }
}
