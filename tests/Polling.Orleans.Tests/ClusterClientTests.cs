namespace Polling.Orleans.Tests;

public sealed class ClusterClientTests : ClientContract
{
    private Cluster? _cluster;

    private Cluster Cluster => _cluster ??= new Cluster(Clock);

    protected override Task<IJobClient<string, string>> StartBackEndAsync(IPollingJob<string, string> job, Action<PollingOptions>? configure = null) =>
        StartAsync(silos: 2, job, configure);

    protected override Task<IJobClient<string, string>> StartWithOneQueueAsync(IPollingJob<string, string> job, Action<PollingOptions> configure) =>
        StartAsync(silos: 1, job, configure);

    protected override Task StopBackEndAsync() => Cluster.StopAllAsync();

    private async Task<IJobClient<string, string>> StartAsync(int silos, IPollingJob<string, string> job, Action<PollingOptions>? configure)
    {
        await Cluster.StartAsync(silos, (polling, _) => polling.AddJob("job", _ => job, o =>
        {
            o.Jitter = 0;
            configure?.Invoke(o);
        }));
        return Cluster.Client<string, string>(0);
    }
}
