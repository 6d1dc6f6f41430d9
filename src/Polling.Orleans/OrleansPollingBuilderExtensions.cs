using Polling;
using Polling.Hosting;
using Polling.Orleans;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Runs a host's jobs on its Orleans cluster. No job or caller changes.</summary>
public static class OrleansPollingBuilderExtensions
{
    /// <summary>
    /// Spreads every job over the silos. The host must be a silo with default grain storage and reminders,
    /// and every silo should register the same jobs.
    /// </summary>
    /// <param name="polling">The builder.</param>
    /// <param name="options">How inputs and results are serialized; by reflection if null.</param>
    public static PollingBuilder UseOrleans(this PollingBuilder polling, StoreOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(polling);
        polling.Use(new OrleansChoice(options ?? new StoreOptions()));
        if (polling.Services.Any(service => service.ServiceType == typeof(SiloJobs)))
        {
            return polling;
        }

        // Factories are used so that a host with no silo gets our message about that, and not the container's.
        polling.Services.AddSingleton<SiloJobs>()
            .AddSingleton(Create<ClusterCalls>)
            .AddSingleton(Create<ClusterLimits>)
            .AddSingleton(Create<Peers>)
            .AddSingleton<RemoteExchange>(Create<GrainExchange>)
            .AddSingleton<ILifecycleParticipant<ISiloLifecycle>, SiloReadiness>()
            .AddGrainService<SiloQueryService>()
            .AddHostedService<ClusterService>();
        return polling;

        static T Create<T>(IServiceProvider services) => ActivatorUtilities.CreateInstance<T>(services);
    }
}
