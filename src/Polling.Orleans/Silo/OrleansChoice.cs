using Microsoft.Extensions.DependencyInjection;
using Orleans.Providers;
using Orleans.Storage;
using Polling.Hosting;

namespace Polling.Orleans;

/// <summary>
/// Has grains keep each run's record and hand it to a silo's runner, and gives users clients that call those grains.
/// </summary>
internal sealed record OrleansChoice(StoreOptions Options) : ClusterChoice("an Orleans cluster", Options)
{
    public override ICluster Open(IServiceProvider services) =>
        new OrleansCluster(services, Clock ?? services.GetService<TimeProvider>() ?? TimeProvider.System);

    public override void Check(IServiceProvider services)
    {
        var has = services.GetRequiredService<IServiceProviderIsKeyedService>();
        string?[] missing = !has.IsService(typeof(ISiloStatusOracle))
            ? ["a silo: call builder.UseOrleans(…). An Orleans client cannot run jobs"]
            :
            [
                has.IsKeyedService(typeof(IGrainStorage), ProviderConstants.DEFAULT_STORAGE_PROVIDER_NAME)
                    ? null
                    : "default grain storage: add it to the silo, as with AddRedisGrainStorageAsDefault(…)",
                has.IsService(typeof(IReminderTable))
                    ? null
                    : "reminders: add them to the silo, as with UseRedisReminderService(…)",
            ];
        if (missing.Any(what => what is not null))
        {
            throw new InvalidOperationException(
                $"AddPolling().UseOrleans() needs {string.Join(". It also needs ", missing.OfType<string>())}.");
        }
    }

    private sealed class OrleansCluster(IServiceProvider services, TimeProvider clock) : ICluster
    {
        // A silo has no lease that could run out. It learns of a lost run when a write finds another ETag.
        public bool IsInDoubt => false;

        public IBackEnd<TInput, TResult> Open<TInput, TResult>(ClusterJob<TInput, TResult> job)
        {
            Get<SiloJobs>().Add(job);
            return new GrainBackEnd<TInput, TResult>(
                job, Get<ClusterCalls>(), Get<Peers>(), Get<ClusterLimits>(), clock);
        }

        public IRemoteCluster Share(ISharedRemote remote)
        {
            RemoteExchange exchange = Get<RemoteExchange>();
            exchange.Add(remote);
            return exchange;
        }

        private T Get<T>()
            where T : notnull => services.GetRequiredService<T>();
    }
}
