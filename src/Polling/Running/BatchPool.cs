namespace Polling;

/// <summary>A run's place among those that may be polled together.</summary>
internal sealed class BatchMember<TInput, TResult>(Run<TInput, TResult> run)
{
    public Run<TInput, TResult> Run => run;

    /// <inheritdoc cref="BatchStep.Limit"/>
    public int Limit { get; set; } = BatchRules.Largest;

    /// <summary>Set while the run waits for a poll that it may share.</summary>
    public BatchPool<TInput, TResult>? Pool { get; set; }

    /// <summary>The pool is sorted by this, so it must not change while the member is in a pool.</summary>
    public BatchWindow Window { get; set; }
}

/// <summary>What the runs of one batch have in common.</summary>
/// <param name="Tenant">Their tenant.</param>
/// <param name="Stage">The stage of their chain, or 0.</param>
/// <param name="Limit">Their limit on the batch size. It keeps runs whose batch has failed apart from the rest.</param>
internal readonly record struct BatchKey(string? Tenant, int Stage, int Limit);

/// <summary>Runs that may be polled together, in the order that their windows open.</summary>
internal sealed class BatchPool<TInput, TResult>(BatchKey key)
{
    private static readonly Comparer<BatchMember<TInput, TResult>> ByWindow =
        Comparer<BatchMember<TInput, TResult>>.Create(static (one, other) =>
            (one.Window.From, one.Run.Sequence).CompareTo((other.Window.From, other.Run.Sequence)));

    // This is cached, so that only the first of the runs that wait for a batch looks through the others.
    private long _nextBatchAt = long.MinValue;

    public BatchKey Key => key;

    public SortedSet<BatchMember<TInput, TResult>> Members { get; } = new(ByWindow);

    /// <summary>
    /// When a run that is due should call: once the runs that can join it in its window have done so.
    /// </summary>
    public long CallTimeOf(BatchMember<TInput, TResult> member, int size, long now)
    {
        long until = member.Window.Until;
        if (until > now && _nextBatchAt < now)
        {
            _nextBatchAt = Members.Take(size).Select(other => other.Window.From).Last(from => from <= until);
        }

        return Math.Min(until, _nextBatchAt);
    }

    /// <summary>The runs that share the call of a run whose turn has come.</summary>
    public List<Run<TInput, TResult>> CompanionsOf(
        Run<TInput, TResult> first, int size, long now, Func<Run<TInput, TResult>, bool> mayGoAlong)
    {
        // The job's dictionary may ignore letter case, and would then give two runs one answer.
        HashSet<string> tickets = new(StringComparer.OrdinalIgnoreCase) { first.WorkName };

        // The search is bounded, since every run of a job may have the same ticket.
        return [.. Members
            .Take(2 * size)
            .TakeWhile(member => member.Window.From <= now)
            .Select(member => member.Run)
            .Where(run => mayGoAlong(run) && tickets.Add(run.WorkName))
            .Take(size - 1)];
    }
}
