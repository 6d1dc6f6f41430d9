using Microsoft.Extensions.DependencyInjection;
using Polling.Hosting;

namespace Polling.Orleans.Tests;

/// <summary>The client is on one silo and the admin on the other, and the runs are on both.</summary>
public sealed class ClusterManagingTests : ManagingContract, IAsyncLifetime
{
    private Cluster Cluster => field ??= new Cluster(Clock);

    protected override IJobAdmin Admin => Cluster.Admin(0);

    protected override bool HasOneQueue => false;

    public async ValueTask InitializeAsync() => await Cluster.StartAsync(2, (_, _) => { });

    // The contract registers its jobs as it goes, which a host's builder cannot do.
    protected override IJobClient<TInput, TResult> Register<TInput, TResult>(string name, IPollingJob<TInput, TResult> job, PollingOptions options)
    {
        IJobClient<TInput, TResult>[] clients =
        [
            .. Cluster.Silos.Silos.Select(silo => silo.ServiceProvider).Select(services =>
            {
                JobHost host = services.GetRequiredService<JobHost>();
                return host.Runner.Register(name, job, options, onFinished: null, ((ClusterChoice)host.BackEndChoice!).Open(services));
            }),
        ];
        Cluster.ExchangeAsync().GetAwaiter().GetResult();
        return clients[1];
    }

    protected override Task StopBackEndAsync() => Cluster.StopAllAsync();
}
