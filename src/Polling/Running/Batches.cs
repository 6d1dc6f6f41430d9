namespace Polling;

/// <summary>Puts the polls of one job's runs together.</summary>
/// <remarks>
/// Each run keeps its own time and goes through the gate by itself. The first whose turn comes takes others along,
/// so a batch has one slot at every limit.
/// </remarks>
/// <param name="host">The job.</param>
/// <param name="maxSize">Its largest batch, or null while that is not known. It runs no user code.</param>
internal sealed class Batches<TInput, TResult>(RunHost<TInput, TResult> host, Func<int?> maxSize)
{
    private readonly Dictionary<BatchKey, BatchPool<TInput, TResult>> _pools = [];
    private long _latency;
    private bool _leavesRunsOut;

    private long Now => host.Scheduler.Now;

    /// <summary>The run has planned its next call.</summary>
    /// <param name="run">The run.</param>
    /// <param name="notBefore">The end of its <c>retryAfter</c>.</param>
    public void OnSleep(Run<TInput, TResult> run, long notBefore)
    {
        host.Scheduler.AssertLockHeld();
        Remove(run);
        if (maxSize() <= 1 || !MaySharePoll(run))
        {
            return;
        }

        BatchMember<TInput, TResult> member = run.BatchMember ??= new(run);
        var key = new BatchKey(run.Tenant, run.Progress.Stage?.Index ?? 0, member.Limit);
        member.Window = BatchRules.WindowOf(Now, run.Times.NextCallAt, notBefore, run.Deadline);
        member.Pool = _pools.GetValueOrDefault(key) ?? (_pools[key] = new(key));
        member.Pool.Members.Add(member);
    }

    public void Remove(Run<TInput, TResult> run)
    {
        if (run.BatchMember is not { Pool: { } pool } member)
        {
            return;
        }

        pool.Members.Remove(member);
        member.Pool = null;
        if (pool.Members.Count == 0)
        {
            _pools.RemoveAndShrink(pool.Key);
        }
    }

    /// <inheritdoc cref="BatchPool{TInput, TResult}.CallTimeOf"/>
    public long CallTimeOf(Run<TInput, TResult> run) =>
        run.BatchMember is { Pool: { } pool } member ? pool.CallTimeOf(member, SizeFor(member), Now) : Now;

    /// <summary>The call to make for a run's poll: that poll itself, or a batch that includes it.</summary>
    public Call Gather(Run<TInput, TResult> first, JobCall<TInput, TResult> poll)
    {
        if (first.BatchMember is not { Pool: { } pool } member)
        {
            return poll;
        }

        Remove(first);

        // A probe goes alone, or a few bad tickets could prolong what looks like an outage.
        bool isProbe = first.Gate.Account.Hold == Hold.Outage;
        List<Run<TInput, TResult>> others = isProbe || !MayGoAlong(first)
            ? []
            : pool.CompanionsOf(first, SizeFor(member), Now, MayGoAlong);
        if (others.Count == 0)
        {
            return poll;
        }

        others.ForEach(Remove);
        return new BatchCall<TInput, TResult>(host, [poll, .. others.Select(run => run.PollAlong(poll.Permit))])
            .Begin();
    }

    /// <summary>A batch call has answered.</summary>
    public void OnAnswer(long latency, bool leavesRunsOut)
    {
        _latency = latency;
        _leavesRunsOut |= leavesRunsOut;
    }

    private static bool MaySharePoll(Run<TInput, TResult> run)
    {
        if (run.Progress.Work != RemoteWork.Created || run.Times.IsNextCallPage || run.BatchMember is { Limit: 1 })
        {
            return false;
        }

        // A chain that was resumed or attached to says at its first poll which stage it is in.
        // Until then, the test of its head saves parsing the ticket under the lock after every transient error.
        string ticket = run.Progress.Ticket;
        return run.Progress.Stage is { } stage
            ? stage is { MaxBatchSize: > 1, Ticket.Length: > 0 }
            : ticket.Length > 0 && !ChainTicket.HasCurrentHead(ticket) && run.WorkName == ticket;
    }

    private bool MayGoAlong(Run<TInput, TResult> run) =>
        BatchRules.HasTimeForBatch(run.Deadline - Now, _latency, _leavesRunsOut);

    private int SizeFor(BatchMember<TInput, TResult> member) =>
        Math.Clamp(member.Run.Progress.Stage?.MaxBatchSize ?? maxSize() ?? 1, 1, member.Limit);
}
