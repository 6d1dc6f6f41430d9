namespace Polling;

/// <summary>What only some runs need. A plain <c>RunAsync</c> needs none of it, which keeps a waiting job small.</summary>
internal sealed class RunDetails<TInput, TResult>
{
    public string? Id { get; set; }

    public string? Key { get; set; }

    /// <summary>The run's own timeout, in ticks.</summary>
    public long? Timeout { get; set; }

    /// <summary>Whether the run can be found after it has finished.</summary>
    public bool IsKept { get; set; }

    /// <summary>Set for a run that was resumed past its deadline: none until its one last poll starts, and then that call's.</summary>
    public long? ExtendedDeadline { get; set; }

    public RunJournal<TInput, TResult>? Journal { get; set; }

    public RunTrace? Trace { get; set; }

    public LocalHandle<TInput, TResult>? Handle { get; set; }

    public LinkedListNode<Run<TInput, TResult>>? PlaceAtKey { get; set; }

    /// <summary>Where the run's chain is.</summary>
    public StageState? Stage { get; set; }

    public StorePatience<TInput, TResult>? Patience { get; set; }

    public Pace? Pace { get; set; }

    public Exception? LastError { get; set; }

    /// <summary>The first attempt of the current create, in this process, that may have started work.</summary>
    public CreateDoubt? Doubt { get; set; }

    /// <summary>What the last answer wants a timeout's message to say.</summary>
    public string? TimeoutAdvice { get; set; }

    public LateCreates? LateCreates { get; set; }

    public CancellationToken CanceledBy { get; set; }

    public Trigger FinalTrigger { get; set; }

    /// <summary>How the run ends, from the moment that this is decided.</summary>
    public JobUpdate<TResult>? Final { get; set; }
}
