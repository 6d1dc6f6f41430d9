using System.Diagnostics;

namespace Polling;

/// <summary>Calls a job's <c>CancelAsync</c>.</summary>
internal static class RemoteCancel
{
    /// <summary>Under the scheduler's lock.</summary>
    /// <param name="run">The run.</param>
    /// <param name="ticket">The work to cancel.</param>
    /// <param name="then">Called under the lock once the call has ended or run out of time.</param>
    public static void Send<TInput, TResult>(Run<TInput, TResult> run, string ticket, Action? then = null)
    {
        RunHost<TInput, TResult> host = run.Host;
        PollContext<TInput> context = run.Context() with { Ticket = ticket };
        var work = new SideWork("remote cancel", CancelAsync, error => host.Telemetry.CancelFailed(run.Id, error), run.Trace);
        host.SideCalls.Start(work, host.CancelLimit, then);

        async ValueTask CancelAsync(CancellationToken cancellationToken)
        {
            Activity? span = host.Telemetry.CallStarted(run, run.Trace, "cancel", lateness: -1);
            try
            {
                await host.Job.CancelAsync(context, cancellationToken).ConfigureAwait(host.Scheduler.Clock.IsTracked);
                host.Telemetry.CancelEnded(span, null);
            }
            catch (Exception error)
            {
                host.Telemetry.CancelEnded(span, error);
                throw;
            }
        }
    }
}
