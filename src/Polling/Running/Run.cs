using System.Diagnostics.CodeAnalysis;

namespace Polling;

[Flags]
internal enum RunFlags : ushort
{
    None = 0,
    Accepted = 1,

    /// <summary>The next call is a create, and there is no remote work to cancel.</summary>
    NeedsCreate = 2,
    LastCallFailed = 4,

    /// <summary>It was asked to poll now, during a call.</summary>
    PollAgain = 8,

    /// <summary>It is being stopped by its deadline, not by a caller.</summary>
    TimingOut = 16,

    /// <summary>This process is shutting down.</summary>
    Leaving = 32,

    /// <summary>How it ends is decided, though perhaps not yet published.</summary>
    Ending = 64,

    /// <summary>An attempt to create, perhaps by an earlier process, may have started work. Only a good answer settles that.</summary>
    CreateInDoubt = 128,

    /// <summary>It waits for older runs with its key, which are on other runners.</summary>
    Held = 256,

    /// <summary>It waits for room, or for older runs with its key.</summary>
    InQueue = 512,

    /// <summary>A newer run with its key has canceled it, and all those before it.</summary>
    Replaced = 1024,

    /// <summary>Its partial result was read from the store, and lacks a member.</summary>
    PartialIsFlawed = 2048,
}

/// <summary>The state of one run. <see cref="RunLoop"/> moves it from call to call, and <see cref="RunEnding"/> ends it.</summary>
/// <remarks>The scheduler's lock guards it. A million of these may wait, so what few runs need is in <see cref="Details"/>.</remarks>
internal sealed class Run<TInput, TResult> : Caller, IRunFacts
{
    public RunProgress<TResult> Progress;
    public RunOwner<TResult> Owner;

    private byte _state;
    private RunFlags _flags;

    public Run(Registration<TInput, TResult> job, TInput input, long sequence, in StartSettings start, RunTrace? trace)
    {
        Job = job;
        Input = input;
        Sequence = sequence;
        Progress = new RunProgress<TResult>(start.Ticket ?? "");
        Set(RunFlags.NeedsCreate, start.Ticket is null);
        Set(RunFlags.Held, start.Key is not null && job.IsClustered);
        if (start.Key is not null || start.Timeout is not null || trace is not null)
        {
            DetailsIfAny = new() { Key = start.Key, Timeout = start.Timeout is { } timeout ? Ticks.From(timeout) : null, Trace = trace };
        }
    }

    public Registration<TInput, TResult> Job { get; }

    public TInput Input { get; }

    public long Sequence { get; }

    /// <summary>Its place in the <see cref="RunOrder{TInput, TResult}"/>.</summary>
    public int Slot { get; set; }

    /// <summary>The call in flight. While there is one, its limit is booked; otherwise the run itself is.</summary>
    public JobCall<TInput, TResult>? Call { get; set; }

    public long StartedAt { get; set; } = Ticks.Never;

    public long NextCallAt { get; set; }

    public int Waits { get; set; }

    public int ErrorsInARow { get; set; }

    public RunDetails<TInput, TResult>? DetailsIfAny { get; private set; }

    public RunDetails<TInput, TResult> Details => DetailsIfAny ??= new();

    public Scheduler Scheduler => Job.Scheduler;

    public JobState State => (JobState)_state;

    public LocalHandle<TInput, TResult> Handle => Details.Handle ??= LocalHandle<TInput, TResult>.For(this);

    /// <summary>The key, if this runner is the one to keep it unique.</summary>
    public string? Key => Job.IsClustered ? null : DetailsIfAny?.Key;

    public RunTrace? Trace => DetailsIfAny?.Trace;

    public RunJournal<TInput, TResult>? Journal => DetailsIfAny?.Journal;

    public bool IsCreateInDoubt => Is(RunFlags.CreateInDoubt);

    public bool IsInQueue => Is(RunFlags.InQueue);

    public StageState? Stage => DetailsIfAny?.Stage;

    public bool KeepsStages => true;

    public LossWarnings? Warnings => Job.Storage?.Runner.Warnings;

    /// <summary>Made on first use, from any thread: most runs of <c>RunAsync</c> never need one.</summary>
    public string Id => DetailsIfAny?.Id ?? MakeId();

    public long Timeout => DetailsIfAny?.Timeout ?? Job.Settings.Timeout;

    public long Deadline => DetailsIfAny?.ExtendedDeadline ?? Ticks.Add(StartedAt, Timeout);

    public TimeSpan Elapsed => new(StartedAt == Ticks.Never ? 0 : Scheduler.Now - StartedAt);

    public RunErrors Errors => new(Job.Name, Id, Progress.Ticket, Progress.Polls, Progress.Percent, Progress.Message, Stage?.Ticket);

    public void SetId(string id)
    {
        Details.Id = id;
        if (!State.IsFinal())
        {
            Job.Directory.AddId(id, this);
        }
    }

    public bool Is(RunFlags anyOf) => (_flags & anyOf) != 0;

    public void Set(RunFlags flags, bool value = true) => _flags = value ? _flags | flags : _flags & ~flags;

    public void Fire(Trigger trigger) => _state = (byte)JobLifecycle.Next(State, trigger);

    public PollContext<TInput> Context() => new(this, Input, Progress.Ticket, Progress.Polls, Elapsed, Scheduler.Clock.Provider);

    public JobUpdate<TResult> Snapshot() =>
        State.IsFinal() ? Details.Final! : Describe(State, Is(RunFlags.LastCallFailed) ? Details.LastError : null);

    public JobUpdate<TResult> Describe(JobState state, Exception? error) => new()
    {
        JobId = Id,
        Key = Details.Key,
        State = state,
        Polls = Progress.Polls,
        Percent = Progress.Percent,
        Message = Progress.Message,
        Ticket = Progress.Ticket,
        HasValue = Progress.HasValue,
        Value = Progress.Value,
        ValueJson = Job.IsClustered ? Journal?.Point.ValueJson : null,
        Error = error,
        Elapsed = Elapsed,
        NextPollAt = state == JobState.Waiting && NextCallAt < Deadline
            ? Ticks.Add(Scheduler.Clock.Provider.GetUtcNow(), NextCallAt - Scheduler.Now)
            : null,
    };

    public StageState? StageAt(string ticket)
    {
        using (Scheduler.Enter())
        {
            return ticket == Progress.Ticket ? Stage : null;
        }
    }

    public bool TryGetPartial<T>([MaybeNullWhen(false)] out T value)
    {
        using (Scheduler.Enter())
        {
            // That must not keep the remote work from being canceled.
            if (Is(RunFlags.PartialIsFlawed) && State is JobState.Creating or JobState.Polling)
            {
                throw RunErrors.FlawedPartial(Journal!.Point.Flaw!);
            }

            // Matching the types first keeps a partial result of a value type from being boxed.
            if (this is Run<TInput, T> same)
            {
                value = same.Progress.Value!;
                return Progress.HasValue;
            }

            value = Progress.Value is T typed ? typed : default;
            return Progress.HasValue && Progress.Value is T;
        }
    }

    internal override Call? Wake() => this.CallWhenAllowed();

    internal override Call? Proceed() => this.BeginCall();

    private string MakeId()
    {
        string id = Guid.CreateVersion7().ToString();
        using (Scheduler.Enter())
        {
            if (Details.Id is null)
            {
                SetId(id);
            }

            return Details.Id!;
        }
    }
}
