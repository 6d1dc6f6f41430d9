using Orleans.Concurrency;

namespace Polling.Orleans;

/// <summary>
/// An inner node of the index, which knows which of its children have entries. Changes go up the tree, one at a time.
/// Queries go down, and interleave.
/// </summary>
[Alias("polling.branch")]
internal interface IBranchGrain : IIndexNode
{
    /// <summary>Records that a child is about to have entries, from a position on.</summary>
    [Alias("link")]
    Task Link(long child, long start);

    /// <summary>Records that a child has no entries any more.</summary>
    [Alias("unlink")]
    Task Unlink(long child);

    /// <summary>The highest number of a page under this branch, or zero.</summary>
    [Alias("lastPage"), AlwaysInterleave]
    Task<long> GetLastPage();
}

[GrainType("polling.branch")]
internal sealed class BranchGrain([PersistentState(StoredState.Name)] IPersistentState<StoredState> state)
    : StatefulGrain<BranchData>(state), IBranchGrain
{
    private const int MostAtOnce = 32;

    private NodeKey Key => NodeKey.Parse(Address);

    private SortedDictionary<long, long> Starts => Data?.Starts ?? [];

    // Nodes are linked from the top and unlinked from the bottom, so a crash between two steps hides no entry.
    public async Task Link(long child, long start)
    {
        if (Key.Parent is { } parent)
        {
            await parent.Branch(GrainFactory).Link(Key.Number, start);
        }

        await UpdateAsync(data =>
            Starts.GetValueOrDefault(child, long.MaxValue) <= start ? data : new(new(Starts) { [child] = start }));
    }

    public async Task Unlink(long child)
    {
        SortedDictionary<long, long> left = new(Starts);
        left.Remove(child);
        await WriteAsync(left.Count == 0 ? null : new(left));
        if (left.Count == 0 && Key.Parent is { } parent)
        {
            await parent.Branch(GrainFactory).Unlink(Key.Number);
        }
    }

    public async Task<long> GetLastPage()
    {
        // A crash may have left a child that is linked and has no page.
        foreach (long child in Starts.Keys.Reverse().ToArray())
        {
            long page = Key.Level == 1 ? child : await Key.Child(child).Branch(GrainFactory).GetLastPage();
            if (page > 0)
            {
                return page;
            }
        }

        return 0;
    }

    public async Task<Entry[]> Search(EntryQuery query)
    {
        long[] children = ChildrenFor(query);
        List<Entry> found = [];

        // Most searches end at the first child, and a rare match should not take one round trip for each.
        for (int asked = 0, atOnce = 1;
            asked < children.Length && found.Count < query.Limit;
            asked += atOnce, atOnce = Math.Min(2 * atOnce, MostAtOnce))
        {
            EntryQuery rest = query with { Limit = query.Limit - found.Count };
            Entry[][] answers = await Task.WhenAll(children.Skip(asked).Take(atOnce)
                .Select(child => Key.Child(child).Node(GrainFactory).Search(rest)));
            found.AddRange(answers.SelectMany(entries => entries));
        }

        return query.FirstOf(found);
    }

    public async Task<Dictionary<JobState, long>> Count(DateTimeOffset now)
    {
        List<Dictionary<JobState, long>> counts = [];
        foreach (long[] children in Starts.Keys.ToArray().Chunk(MostAtOnce))
        {
            counts.AddRange(await Task.WhenAll(
                children.Select(child => Key.Child(child).Node(GrainFactory).Count(now))));
        }

        return RunIndex.Sum(counts);
    }

    /// <summary>The children that may have entries past the query's cursor, in the query's order.</summary>
    private long[] ChildrenFor(EntryQuery query)
    {
        KeyValuePair<long, long>[] all = [.. Starts];
        IEnumerable<KeyValuePair<long, long>> children = query.NewestFirst
            ? all.Where(child => query.After == 0 || child.Value < query.After).Reverse()
            : all.Where((_, i) => i == all.Length - 1 || all[i + 1].Value > query.After);
        return [.. children.Select(child => child.Key)];
    }
}
