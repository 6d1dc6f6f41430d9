namespace Polling;

/// <summary>What to subscribe to.</summary>
public static class PollingTelemetry
{
    /// <summary>The name of the library's meter, activity source and logger.</summary>
    public const string Name = "Polling";
}

/// <summary>The attributes of measurements and spans. Only spans have attributes that differ from run to run.</summary>
internal static class Tags
{
    public const string JobName = "polling.job.name";
    public const string JobId = "polling.job.id";
    public const string State = "polling.job.state";
    public const string Polls = "polling.job.polls";
    public const string BatchSize = "polling.batch.size";
    public const string Call = "polling.call.type";
    public const string RemoteName = "polling.remote.name";
    public const string RemoteState = "polling.remote.state";
    public const string Outcome = "polling.call.outcome";

    public static string Of(JobState final) => final switch
    {
        JobState.Succeeded => "succeeded",
        JobState.Failed => "failed",
        JobState.Canceled => "canceled",
        JobState.TimedOut => "timed_out",
        _ => "suspended",
    };

    public static string Of(Verdict verdict, PollOutcomeKind answer) => (verdict, answer) switch
    {
        (Verdict.Retry, _) => "transient_error",
        (not Verdict.Answered, _) => "error",
        (_, PollOutcomeKind.Done) => "done",
        (_, PollOutcomeKind.Failed) => "failed",
        (_, PollOutcomeKind.Canceled) => "canceled",
        _ => "pending",
    };
}
