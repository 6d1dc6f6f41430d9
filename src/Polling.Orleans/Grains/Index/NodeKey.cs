using System.Globalization;
using Orleans.Concurrency;

namespace Polling.Orleans;

/// <summary>A page or a branch of the index.</summary>
[Alias("polling.node")]
internal interface IIndexNode : IGrainWithStringKey
{
    [Alias("search"), AlwaysInterleave]
    Task<Entry[]> Search(EntryQuery query);

    /// <summary>The finished runs that can still be found, by state.</summary>
    [Alias("count"), AlwaysInterleave]
    Task<Dictionary<JobState, long>> Count(DateTimeOffset now);
}

/// <summary>The key of a page or a branch. Its parent follows from its number, so no node needs to store it.</summary>
/// <param name="Lane">The key of its lane.</param>
/// <param name="Level">Zero for a page.</param>
/// <param name="Number">Its number among the nodes of its level.</param>
internal readonly record struct NodeKey(string Lane, int Level, long Number)
{
    private const int MostChildren = 256;

    /// <summary>With three levels, a child of a root covers 65,536 pages.</summary>
    private const int RootLevel = 3;

    public NodeKey? Parent =>
        Level == RootLevel ? null
        : Level == RootLevel - 1 ? RootOf(Lane)
        : new(Lane, Level + 1, Number / MostChildren);

    public static NodeKey RootOf(string lane) => new(lane, RootLevel, Number: 0);

    public static NodeKey Parse(string key)
    {
        string[] parts = key.Split('.');
        return new(
            parts[0],
            int.Parse(parts[1], CultureInfo.InvariantCulture),
            long.Parse(parts[2], CultureInfo.InvariantCulture));
    }

    public NodeKey Child(long number) => new(Lane, Level - 1, number);

    public IIndexNode Node(IGrainFactory grains) =>
        Level == 0 ? grains.GetGrain<IPageGrain>(ToString()) : Branch(grains);

    public IBranchGrain Branch(IGrainFactory grains) => grains.GetGrain<IBranchGrain>(ToString());

    public override string ToString() => FormattableString.Invariant($"{Lane}.{Level}.{Number}");
}
