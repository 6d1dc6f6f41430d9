using Microsoft.Extensions.DependencyInjection.Extensions;
using Polling.Hosting;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Adds Polling to a host.</summary>
public static class PollingServiceCollectionExtensions
{
    /// <summary>
    /// Adds the runner, its <see cref="Polling.IJobAdmin"/> and the service that stops it with the host.
    /// The clock is the <see cref="TimeProvider"/> service, else the system's. This method may be called many times.
    /// </summary>
    /// <param name="services">The host's services.</param>
    /// <returns>The builder on which jobs are registered.</returns>
    public static PollingBuilder AddPolling(this IServiceCollection services)
    {
        ArgumentNullException.ThrowIfNull(services);
        services.TryAddSingleton<JobHost>();
        services.TryAddSingleton(static provider => provider.GetRequiredService<JobHost>().Runner.Admin);
        services.AddHostedService<PollingService>();
        return new PollingBuilder(services);
    }
}
