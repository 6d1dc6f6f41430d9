using Microsoft.Extensions.Hosting;

namespace Polling.Dashboard;

/// <summary>Reads the remotes' totals for the charts.</summary>
internal sealed class RemoteSampler(IJobAdmin admin, CallRates rates) : BackgroundService
{
    /// <summary>Real time, since a timer that never ends would keep a test's virtual clock from being idle.</summary>
    private static TimeProvider Clock => TimeProvider.System;

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(CallRates.Interval, Clock);
        using CancellationTokenRegistration stop = stoppingToken.Register(timer.Dispose);
        long last = Clock.GetTimestamp();
        do
        {
            try
            {
                IReadOnlyList<RemoteStatus> remotes = await admin.GetRemotesAsync(stoppingToken);
                long now = Clock.GetTimestamp();
                foreach (RemoteStatus remote in remotes)
                {
                    rates.Add(remote, Clock.GetUtcNow(), Clock.GetElapsedTime(last, now));
                }

                last = now;
            }
            catch (Exception)
            {
                // A cluster may not have formed yet. The overview reports such an error to whoever looks.
            }
        }
        while (await timer.WaitForNextTickAsync(CancellationToken.None));
    }
}
