namespace Polling.Orleans.Tests;

public sealed class ClusterClientTests : ClientContract
{
    private Cluster? _cluster;

    private Cluster Cluster => _cluster ??= new Cluster(Clock);

    protected override async Task<IJobClient<string, string>> StartBackEndAsync(IPollingJob<string, string> job, Action<PollingOptions>? configure = null)
    {
        await Cluster.StartAsync(2, (polling, _) => polling.AddJob("job", _ => job, o =>
        {
            o.Jitter = 0;
            configure?.Invoke(o);
        }));
        return Cluster.Client<string, string>(0);
    }

    protected override Task StopBackEndAsync() => Cluster.StopAllAsync();
}
