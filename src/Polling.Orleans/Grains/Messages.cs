namespace Polling.Orleans;

// Users' values travel as JSON, so their types need no Orleans attributes. Silos of two versions exchange these during an upgrade.

[GenerateSerializer, Immutable, Alias("polling.start")]
internal sealed record StartRequest([property: Id(0)] string JobName, [property: Id(1)] string Input)
{
    [Id(2)]
    public string? Key { get; init; }

    [Id(3)]
    public IfRunning IfRunning { get; init; }

    [Id(4)]
    public string? Ticket { get; init; }

    [Id(5)]
    public TimeSpan? Timeout { get; init; }

    /// <summary>It is from <c>RunAsync</c>, so only its caller may see it once it has finished.</summary>
    [Id(6)]
    public bool IsOwned { get; init; }

    /// <summary>It is a tick of <c>RunEvery</c>, which every silo has: it is skipped unless this long has passed since the key's last start.</summary>
    [Id(7)]
    public TimeSpan? Interval { get; init; }

    [Id(8)]
    public string? Tenant { get; init; }
}

[GenerateSerializer, Immutable, Alias("polling.cursor")]
internal readonly record struct Cursor([property: Id(0)] Guid Epoch, [property: Id(1)] long Index);

[GenerateSerializer, Immutable, Alias("polling.update")]
internal sealed record Update([property: Id(0)] string? Key, [property: Id(1)] JobState State, [property: Id(2)] string Checkpoint, [property: Id(3)] string? Value);

internal enum ReplyKind
{
    Found = 0,
    NotFound = 1,

    /// <summary>This activation cannot serve the job. Ask again, and another will.</summary>
    Moved = 2,

    /// <summary>Another job has the key; the detail is its id.</summary>
    KeyTaken = 3,
    QueueFull = 4,
    NotSaved = 5,
}

[GenerateSerializer, Immutable, Alias("polling.reply")]
internal sealed record Reply([property: Id(0)] ReplyKind Kind, [property: Id(1)] string Detail = "")
{
    [Id(2)]
    public Cursor Cursor { get; init; }

    [Id(3)]
    public Update[] Updates { get; init; } = [];

    public static Reply NotFound { get; } = new(ReplyKind.NotFound);

    public bool IsOver => Kind == ReplyKind.NotFound || Updates is [.., { State: >= JobState.Succeeded }];

    public static Reply Moved(string why) => new(ReplyKind.Moved, why);
}

/// <summary>What a key needs to know of a job that has claimed it.</summary>
internal enum Standing
{
    Absent = 0,
    Running = 1,
    Canceling = 2,
    Finished = 3,
}
