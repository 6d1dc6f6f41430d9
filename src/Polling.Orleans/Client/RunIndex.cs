namespace Polling.Orleans;

/// <summary>The client of the jobs' indexes. No member repeats a call that fails.</summary>
internal sealed class RunIndex(IGrainFactory grains)
{
    /// <summary>
    /// This number is part of the stored format: if it were lowered, the runs in the other lanes would not be listed.
    /// </summary>
    private const int Lanes = 4;

    public static Dictionary<JobState, long> Sum(IEnumerable<IReadOnlyDictionary<JobState, long>> counts) =>
        counts.SelectMany(each => each)
            .AggregateBy(count => count.Key, seed: 0L, (sum, count) => sum + count.Value)
            .ToDictionary();

    public Task<Slot> TakeSlotAsync(string jobName, Entry entry)
    {
        int size = (entry.Tenant?.Length ?? 0) + (entry.Tags?.Sum(tag => tag.Key.Length + tag.Value.Length) ?? 0);
        return grains.GetGrain<ILaneGrain>(LaneOf(jobName, Random.Shared.Next(Lanes))).TakeSlot(size);
    }

    public Task PutAsync(Slot slot, Entry entry) => grains.GetGrain<IPageGrain>(slot.Page).Put(entry, slot.PageStart);

    public Task RemoveAsync(Slot slot) => grains.GetGrain<IPageGrain>(slot.Page).Remove(slot.Position);

    public async Task<Entry[]> SearchAsync(string jobName, EntryQuery query) =>
        query.FirstOf((await Task.WhenAll(RootsOf(jobName).Select(root => root.Search(query))).ConfigureAwait(false))
            .SelectMany(found => found));

    public async Task<Dictionary<JobState, long>> CountFinishedAsync(string jobName, DateTimeOffset now) =>
        Sum(await Task.WhenAll(RootsOf(jobName).Select(root => root.Count(now))).ConfigureAwait(false));

    private static string LaneOf(string jobName, int lane) => $"{Addresses.ShortHash(jobName)}-{lane}";

    private IEnumerable<IBranchGrain> RootsOf(string jobName) =>
        Enumerable.Range(0, Lanes).Select(lane => NodeKey.RootOf(LaneOf(jobName, lane)).Branch(grains));
}
