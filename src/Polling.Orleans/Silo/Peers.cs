using Orleans.Runtime.Services;

namespace Polling.Orleans;

/// <summary>
/// The silos that run jobs, this one included, and the client of their <see cref="SiloQueryService"/>s.
/// </summary>
internal sealed class Peers(
    IServiceProvider services, ISiloStatusOracle membership, IClusterManifestProvider manifests, ClusterCalls calls)
    : GrainServiceClient<ISiloDesk>(services)
{
    private static readonly GrainType Marker = GrainType.Create(PageGrain.TypeName);

    public SiloAddress Own => membership.SiloAddress;

    /// <summary>The active silos, in an order that is the same on every silo.</summary>
    public SiloAddress[] All =>
        [.. membership.GetApproximateSiloStatuses(onlyActive: true).Keys.Where(RunsJobs).Order()];

    public bool HasLeft(SiloAddress silo) => membership.GetApproximateSiloStatus(silo).IsTerminating();

    public bool IsDead(SiloAddress silo) => membership.IsDeadSilo(silo);

    public ISiloDesk ServiceOf(SiloAddress silo) => GetGrainService(silo);

    /// <summary>Asks each silo until it answers. A silo that leaves meanwhile gives the default value.</summary>
    public Task<T?>[] AskEach<T>(Func<ISiloDesk, Task<T>> call, string what, CancellationToken cancellationToken) =>
    [
        .. All.Select(silo => calls.AskAsync<T?>(
            async () => HasLeft(silo) || !RunsJobs(silo) ? default : await call(ServiceOf(silo)).ConfigureAwait(false),
            what,
            cancellationToken)),
    ];

    public async Task<IEnumerable<T>> AskAllAsync<T>(
        Func<ISiloDesk, Task<T>> call, string what, CancellationToken cancellationToken)
    {
        await calls.JoinedAsync(what, cancellationToken).ConfigureAwait(false);
        return (await Task.WhenAll(AskEach(call, what, cancellationToken)).ConfigureAwait(false)).OfType<T>();
    }

    /// <summary>
    /// A cluster may have silos for other work. Until a silo's types are known, it is taken for one of ours.
    /// </summary>
    private bool RunsJobs(SiloAddress silo) =>
        !manifests.Current.Silos.TryGetValue(silo, out var manifest) || manifest.Grains.ContainsKey(Marker);
}
