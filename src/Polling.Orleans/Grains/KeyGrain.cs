using Polling.Hosting;

namespace Polling.Orleans;

/// <param name="Key">The key.</param>
/// <param name="IfRunning">What to do if a running job has it.</param>
/// <param name="Interval">See <see cref="StartRequest.Interval"/>.</param>
/// <param name="IsAddressReused">Whether a claim from this address may be that of an earlier run or attempt, and so grants nothing.</param>
[GenerateSerializer, Immutable, Alias("polling.claim")]
internal sealed record KeyClaim(
    [property: Id(0)] string Key, [property: Id(1)] IfRunning IfRunning, [property: Id(2)] TimeSpan? Interval, [property: Id(3)] bool IsAddressReused);

/// <summary>One key of one job. It takes one call at a time, which is what makes the key unique across the cluster.</summary>
[Alias("polling.key.2")]
internal interface IKeyGrain : IGrainWithStringKey
{
    /// <returns>Null if the job may start; else the address of the job that has the key.</returns>
    [Alias("claim")]
    Task<string?> Claim(string address, KeyClaim claim);

    /// <summary>The jobs that have claimed the key, oldest first.</summary>
    /// <param name="expected">A job whose absence is believed only after a fresh read, since another activation may have granted its claim.</param>
    [Alias("holders")]
    Task<string[]> GetHolders(string? expected);

    [Alias("release")]
    Task Release(string address);
}

[GrainType("polling.key")]
internal sealed class KeyGrain([PersistentState(StoredState.Name)] IPersistentState<StoredState> state, JobHost host)
    : StatefulGrain<KeyData>(state), IKeyGrain
{
    private string[] Holders => Data?.Holders ?? [];

    public async Task<string?> Claim(string address, KeyClaim claim)
    {
        if (Holders.Contains(address) && !claim.IsAddressReused)
        {
            return null;
        }

        // Silos' ticks are never exactly an interval apart.
        DateTimeOffset now = host.Clock.Provider.GetUtcNow();
        if (claim.Interval is { } period && now - Data?.ScheduledAt < period - TimeSpan.FromTicks(Math.Min(period.Ticks / 10, TimeSpan.TicksPerSecond)))
        {
            return Holders.LastOrDefault() ?? "";
        }

        (string Address, Standing Standing)[] holders = await Task.WhenAll(Holders
            .Where(holder => holder != address)
            .Select(async holder => (holder, await GrainFactory.GetGrain<IJobGrain>(holder).GetStanding(claim.Key))));
        holders = [.. holders.Where(holder => holder.Standing != Standing.Absent)];
        if (claim.IfRunning != IfRunning.Replace && holders is [.., (var running, Standing.Running)])
        {
            return running;
        }

        // The newest stays even if it has finished: it is what the key finds should this start be refused.
        string[] kept = [.. holders.Where((holder, i) => holder.Standing != Standing.Finished || i == holders.Length - 1).Select(holder => holder.Address)];
        await WriteAsync(new KeyData([.. kept, address], claim.Interval is null ? Data?.ScheduledAt : now));
        return null;
    }

    public async Task<string[]> GetHolders(string? expected)
    {
        if (expected is not null && !Holders.Contains(expected))
        {
            await ReloadAsync();
        }

        return Holders;
    }

    public async Task Release(string address)
    {
        if (Data is { } data && Holders.Contains(address))
        {
            await WriteAsync(data is { Holders.Length: 1, ScheduledAt: null }
                ? null
                : data with { Holders = [.. Holders.Where(holder => holder != address)] });
        }
    }
}
