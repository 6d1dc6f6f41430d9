using System.Diagnostics;

namespace Polling;

/// <summary>What came of one call of a job's <c>CancelAsync</c>.</summary>
/// <param name="Error">Null if it returned.</param>
/// <param name="Diagnosis">What that error means.</param>
/// <param name="WasInstant">Whether it returned without waiting for anything.</param>
/// <param name="WasNoCancel">Whether the job has said that it sent nothing.</param>
internal sealed record CancelResult(
    Exception? Error, Diagnosis Diagnosis = default, bool WasInstant = false, bool WasNoCancel = false)
{
    public Signal Signal => Error is null ? Signal.Good : ErrorRules.SignalOf(Diagnosis);

    public long RetryAfter => Ticks.FromRetryAfter(Diagnosis.RetryAfter);
}

/// <summary>One call of a job's <c>CancelAsync</c>, as background work.</summary>
internal sealed class CancelAttempt<TInput, TResult>(
    RunHost<TInput, TResult> host, PollContext<TInput> context, IRunTrace? trace)
{
    private const string TooLate = "The remote cancel did not finish within CancelTimeout, or before shutdown.";

    private volatile CancelResult? _result;

    /// <summary>The work never fails: the <see cref="Result"/> says how the call went.</summary>
    public BackgroundWork Work => new("remote cancel", RunAsync, Report: _ => { }, trace);

    /// <summary>To be read once the work has ended or been given up on.</summary>
    public CancelResult Result => _result ?? new(new TimeoutException(TooLate), Diagnosis.NoReply);

    private async ValueTask RunAsync(CancellationToken cancellationToken)
    {
        Activity? span = host.Telemetry.CallStarted(context.Run!, trace, "cancel", lateness: -1);
        CancelResult result;
        try
        {
            ValueTask call = host.Job.CancelAsync(context, cancellationToken);
            result = new(Error: null, WasInstant: call.IsCompleted, WasNoCancel: call == NoCancel.Result);
            await call.ConfigureAwait(host.Scheduler.Clock.IsTracked);
        }
        catch (Exception error)
        {
            result = new(error, ErrorRules.DiagnoseQuietly(error, context.TimeProvider, host.Settings));
        }

        host.Telemetry.CancelEnded(span, result.Error);

        // An error that the limit itself has caused is a timeout.
        _result = cancellationToken.IsCancellationRequested ? null : result;
    }
}
