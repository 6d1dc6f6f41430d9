using System.Security.Cryptography;

namespace Polling.Orleans.Tests;

/// <summary>For tests of what only Orleans has: grains, the index and providers.</summary>
public abstract class ClusterTest() : ClusterTest<Cluster>(clock => new(clock))
{
    /// <summary>Text that cannot be compressed by more than a quarter.</summary>
    private protected static string Noise(int length) => RandomNumberGenerator.GetString("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_", length);

    private protected Task TickPagesAsync() =>
        Task.WhenAll(Cluster.Reminders.Grains.Where(grain => grain.Type.ToString() == "polling.page").Select(Cluster.TickAsync));
}
