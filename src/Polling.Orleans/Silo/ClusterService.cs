using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Polling.Hosting;

namespace Polling.Orleans;

/// <summary>
/// Before the silo leaves the cluster, suspends its runs and waits for their grains to move to other silos.
/// </summary>
internal sealed class ClusterService(JobHost host, SiloJobs jobs, ClusterCalls calls) : IHostedLifecycleService
{
    // After this long, the runs' reminders move the grains that are left.
    private static readonly TimeSpan MoveTimeout = TimeSpan.FromSeconds(10);

    public async Task StoppingAsync(CancellationToken cancellationToken)
    {
        await host.Runner.StopAsync(cancellationToken).ConfigureAwait(false);
        await Task.WhenAll(jobs.Grains.Values.Select(grain => grain.MoveAwayAsync()))
            .WaitAsync(MoveTimeout, TimeProvider.System, cancellationToken)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        calls.Stop();
    }

    public Task StartingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StartedAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StoppedAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}

/// <summary>
/// Holds back clients' calls and the silo's own work until the silo has joined its cluster. Startup tasks run at that
/// stage too.
/// </summary>
internal sealed class SiloReadiness(IServiceProvider services) : ILifecycleParticipant<ISiloLifecycle>
{
    public void Participate(ISiloLifecycle observer) =>
        observer.Subscribe(nameof(Polling), ServiceLifecycleStage.Active, StartAsync, StopAsync);

    private Task StartAsync(CancellationToken cancellationToken)
    {
        // The host registers the jobs and their remotes.
        _ = services.GetRequiredService<JobHost>();
        ClusterCalls calls = services.GetRequiredService<ClusterCalls>();
        RemoteExchange exchange = services.GetRequiredService<RemoteExchange>();
        Recovery recovery = ActivatorUtilities.CreateInstance<Recovery>(services);
        calls.Start();

        using AsyncFlowControl flow = ExecutionContext.SuppressFlow();
        Task.Run(() => exchange.RunAsync(calls.Stopping), CancellationToken.None).CrashOnFailure();
        Task.Run(() => recovery.RunAsync(calls.Stopping), CancellationToken.None).Forget();
        return Task.CompletedTask;
    }

    private Task StopAsync(CancellationToken cancellationToken)
    {
        services.GetRequiredService<ClusterCalls>().Stop();
        return Task.CompletedTask;
    }
}
