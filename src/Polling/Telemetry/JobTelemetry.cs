using System.Diagnostics;
using Microsoft.Extensions.Logging;

namespace Polling;

/// <summary>Reports what one job's runs do. Listeners are user code, and what they throw goes no further.</summary>
internal sealed class JobTelemetry(string name, RunnerTelemetry runner) : IRunTelemetry
{
    private readonly ILogger _logger = runner.Logger;
    private readonly Instruments _instruments = runner.Instruments;

    private KeyValuePair<string, object?> NameTag => new(Tags.JobName, name);

    public Activity? CallStarted(IRunFacts run, IRunTrace? trace, string call, long lateness)
    {
        try
        {
            if (lateness >= 0 && _instruments.Lateness.Enabled)
            {
                _instruments.Lateness.Record(new TimeSpan(lateness).TotalSeconds, NameTag);
            }

            return trace?.EnterCall(call, name, run);
        }
        catch (Exception)
        {
            return null;
        }
    }

    public void CallEnded(
        IRunFacts run, Activity? span, string call, Verdict verdict, in PollOutcome outcome, Exception? error, bool isRemoteInTrouble)
    {
        LogLevel errorLevel = isRemoteInTrouble ? LogLevel.Debug : LogLevel.Warning;
        if (verdict == Verdict.Answered && _logger.IsEnabled(LogLevel.Debug))
        {
            Log.CallAnswered(_logger, name, run.Id, call, outcome.Kind, outcome.Percent);
        }
        else if (verdict == Verdict.Retry && _logger.IsEnabled(errorLevel))
        {
            Log.CallFailed(_logger, errorLevel, name, run.Id, call, error);
        }

        if (span is not null || _instruments.Calls.Enabled)
        {
            Count(span, call, Tags.Of(verdict, outcome.Kind), error);
        }
    }

    public void CallAbandoned(Activity? span)
    {
        try
        {
            span?.SetTag(Tags.Outcome, "abandoned").Stop();
        }
        catch (Exception)
        {
            // A listener's own fault.
        }
    }

    public void CancelEnded(Activity? span, Exception? error) =>
        Count(span, "cancel", error is null ? "done" : "error", error);

    public bool ReportsEnd(JobState state, IRunTrace? trace) =>
        trace is { HasSpan: true } || _instruments.Duration.Enabled || _instruments.Polls.Enabled || _logger.IsEnabled(LevelOf(state));

    public void RunEnded<TResult>(IRunFacts run, IRunTrace? trace, JobUpdate<TResult> final)
    {
        LogLevel level = LevelOf(final.State);
        Log.JobEnded(_logger, level, name, final.JobId, final.State, final.Elapsed, final.Polls, final.Error as JobException);
        try
        {
            // A suspended job is measured when it ends in the next process.
            if (final.State != JobState.Suspended)
            {
                var state = new KeyValuePair<string, object?>(Tags.State, Tags.Of(final.State));
                _instruments.Duration.Record(final.Elapsed.TotalSeconds, NameTag, state);
                _instruments.Polls.Record(final.Polls, NameTag, state);
            }

            trace?.End(name, run, final.State, final.Polls, final.Error);
        }
        catch (Exception)
        {
            // A listener's own fault.
        }
    }

    public void CancelFailed(string id, Exception error) => Log.CancelFailed(_logger, name, id, error);

    private static LogLevel LevelOf(JobState state) =>
        state is JobState.Failed or JobState.TimedOut ? LogLevel.Error : LogLevel.Information;

    private void Count(Activity? span, string call, string outcome, Exception? error)
    {
        try
        {
            _instruments.Calls.Add(1, NameTag, new(Tags.Call, call), new(Tags.Outcome, outcome));
            if (span is not null)
            {
                RunTrace.Stop(span.SetTag(Tags.Outcome, outcome), error);
            }
        }
        catch (Exception)
        {
            // A listener's own fault.
        }
    }
}
