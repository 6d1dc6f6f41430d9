namespace Polling.Orleans.Tests;

public sealed class ClusterContractTests() : ClusterContract<Cluster>(clock => new(clock))
{
    /// <summary>No grain has all of those runs. That is checked here so that they are started only once.</summary>
    public override async Task Runs_started_on_all_replicas_are_paged_in_order_from_any()
    {
        long largest = 0;
        Cluster.Storage.BeforeWrite = (_, size) => largest = Math.Max(largest, size);

        await base.Runs_started_on_all_replicas_are_paged_in_order_from_any();

        Assert.InRange(Cluster.Storage.Keys.Count(key => key.StartsWith("polling.page", StringComparison.Ordinal)), 6, 10);
        Assert.InRange(largest, 1, 20_000);
    }
}
