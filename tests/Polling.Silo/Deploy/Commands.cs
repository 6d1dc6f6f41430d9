namespace Polling.Silo;

/// <summary>The two kinds of silo in a rolling deploy.</summary>
public enum Release
{
    Old,
    New,
}

/// <summary>What a silo can be told to do. Each is the member of the public API with a like name, unless it says otherwise.</summary>
public enum Verb
{
    Start,
    Run,
    Find,
    FindByKey,
    FindByTicket,
    Watch,
    Wait,
    Cancel,
    PollNow,
    PollNowByTicket,
    List,
    Count,
    Detail,
    Retry,
    Delete,
    WatchResults,
    Pause,
    Resume,
    IsPaused,

    /// <summary>How many silos this one can place runs on.</summary>
    CountSilos,

    /// <summary>The names of all the calls that this release's grains and services take.</summary>
    KnownCalls,

    /// <summary>The names of the calls that this silo has answered for a silo of the other release.</summary>
    CallsFromOtherRelease,
}

/// <summary>A request to a silo. Each verb reads only the members that it needs.</summary>
public sealed record Command(Verb Verb)
{
    public string Job { get; init; } = "";

    /// <summary>The release on which a new run is to live. If null, Orleans chooses.</summary>
    public Release? Home { get; init; }

    public string? Input { get; init; }

    public string? Id { get; init; }

    public string? Key { get; init; }

    public string? Ticket { get; init; }

    public string? Tenant { get; init; }

    public Dictionary<string, string> Tags { get; init; } = [];

    public TimeSpan? Timeout { get; init; }

    public IfRunning IfRunning { get; init; }

    public JobState? State { get; init; }
}

/// <summary>A <see cref="JobUpdate{TResult}"/>, as it travels to the test.</summary>
public sealed record RunInfo(
    string Id,
    JobState State,
    WaitReason WaitReason,
    int Attempt,
    string? Key,
    string? Tenant,
    IReadOnlyDictionary<string, string> Tags,
    string Ticket,
    double? Percent,
    string? Value,
    string? Error,
    DateTimeOffset AcceptedAt,
    DateTimeOffset? FinishedAt)
{
    public static RunInfo Of<T>(JobUpdate<T> run) => new(
        run.JobId, run.State, run.WaitReason, run.Attempt, run.Key, run.Tenant, run.Tags, run.Ticket,
        run.Percent, run.Value as string, run.ErrorMessage, run.AcceptedAt, run.FinishedAt);
}

/// <summary>A <see cref="RunDetail"/>, as it travels to the test.</summary>
public sealed record DetailInfo(RunInfo Run, string? Input, DateTimeOffset? Deadline, RetryEffect Retry, CallType[] Calls);
