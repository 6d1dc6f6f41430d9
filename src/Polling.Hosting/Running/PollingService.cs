using Microsoft.Extensions.Hosting;

namespace Polling.Hosting;

/// <summary>Resumes stored jobs, runs the schedules, and stops the runner with the host.</summary>
internal sealed class PollingService(JobHost host) : BackgroundService, IHostedLifecycleService
{
    private readonly CancellationTokenSource _stopping = new();
    private Task _schedules = Task.CompletedTask;

    public Task StartingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public override async Task StartAsync(CancellationToken cancellationToken)
    {
        await host.Runner.ResumeAsync(cancellationToken).ConfigureAwait(false);

        // Start the schedules here and not in ExecuteAsync, which is queued to the thread pool. Otherwise a test could
        // advance its clock before the first tick was set.
        _schedules = Task.WhenAll(host.Jobs.SelectMany(job => job.RunSchedules(host, _stopping.Token)));
        await base.StartAsync(cancellationToken).ConfigureAwait(false);
    }

    public Task StartedAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    // The host calls this before any service's StopAsync. So a service that awaits a run is released, and the services
    // that the remote cancels need are still up.
    public Task StoppingAsync(CancellationToken cancellationToken)
    {
        _stopping.Cancel();
        return host.Runner.StopAsync(cancellationToken);
    }

    public override async Task StopAsync(CancellationToken cancellationToken)
    {
        await StoppingAsync(cancellationToken).ConfigureAwait(false);
        await base.StopAsync(cancellationToken).ConfigureAwait(false);
    }

    // On a tracking clock, what follows the stop would run on the thread that does the clock's work. A test that then
    // blocks for the start of the next host, as WebApplicationFactory does, would wait for itself.
    public Task StoppedAsync(CancellationToken cancellationToken) => host.Clock.LeaveTrackerAsync();

    public override void Dispose()
    {
        _stopping.Cancel();
        base.Dispose();
    }

    protected override Task ExecuteAsync(CancellationToken stoppingToken) => _schedules;
}
