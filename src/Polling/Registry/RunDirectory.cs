namespace Polling;

/// <summary>
/// Finds and lists one job's runs, and forgets finished ones by age and number. The scheduler's lock guards it.
/// </summary>
internal sealed class RunDirectory<TInput, TResult>(RunHost<TInput, TResult> job) : Sleeper
{
    private readonly Lineup<Run<TInput, TResult>> _all = new(job.Scheduler);
    private Dictionary<string, Run<TInput, TResult>>? _byId;
    private Dictionary<string, Run<TInput, TResult>>? _newestByKey;
    private Queue<Run<TInput, TResult>>? _finished;
    private TicketIndex<TInput, TResult>? _tickets;

    /// <summary>It takes the lock itself.</summary>
    public TicketIndex<TInput, TResult> Tickets
    {
        get
        {
            using (job.Scheduler.Enter())
            {
                return _tickets ??= new(job.Scheduler, _all);
            }
        }
    }

    /// <param name="run">A run that is newer than all the others.</param>
    public void Add(Run<TInput, TResult> run) => _all.Add(run);

    public void AddId(Run<TInput, TResult> run)
    {
        if (!run.State.IsFinal())
        {
            (_byId ??= new(StringComparer.Ordinal))[run.Id] = run;
        }
    }

    public void AddKey(Run<TInput, TResult> run)
    {
        // Stored runs may be accepted out of order.
        _newestByKey ??= new(StringComparer.Ordinal);
        if (!_newestByKey.TryGetValue(run.Key!, out Run<TInput, TResult>? newest) || newest.Sequence < run.Sequence)
        {
            _newestByKey[run.Key!] = run;
        }
    }

    public void NoteTicket(Run<TInput, TResult> run) => _tickets?.Note(run);

    /// <summary>Of runs that share a ticket: the newest that is running, or else the newest.</summary>
    public Run<TInput, TResult>? Choose(Run<TInput, TResult>[] runs) =>
        runs.Where(run => run.IsAccepted && UnlessExpired(run) is not null).MaxBy(run => (!run.IsStopped, run.Sequence));

    public Run<TInput, TResult>? Find(string id) => UnlessExpired(_byId?.GetValueOrDefault(id));

    public Run<TInput, TResult>? FindByKey(string key) => UnlessExpired(_newestByKey?.GetValueOrDefault(key));

    /// <summary>It takes the lock itself, in stretches.</summary>
    public JobPage<TResult> List(JobQuery query)
    {
        List<(long Sequence, JobUpdate<TResult> Update)> found = [];
        _all.Visit(query.Position, run =>
        {
            if (run.State == (query.State ?? run.State) && run.IsAccepted && UnlessExpired(run) is not null)
            {
                found.Add((run.Sequence, run.Snapshot()));
            }

            return found.Count <= query.PageSize;
        });
        return JobPage<TResult>.Of(found, query.PageSize, entry => entry.Sequence, entry => entry.Update);
    }

    /// <summary>It takes the lock itself, in stretches.</summary>
    public void VisitLive(Action<Run<TInput, TResult>> visit) => _all.VisitAll(run =>
    {
        if (!run.State.IsFinal())
        {
            visit(run);
        }
    });

    public void OnEnded(Run<TInput, TResult> run)
    {
        if (run.IsKept && run.IsAccepted)
        {
            (_finished ??= new()).Enqueue(run);
            Sweep();
        }
        else
        {
            Forget(run);
        }
    }

    public void StopSweeping() => job.Scheduler.Withdraw(this);

    internal override Call? Wake()
    {
        Sweep();
        return null;
    }

    private long ExpiryOf(Run<TInput, TResult> run) =>
        Ticks.Add(run.Ending?.EndedAt ?? Ticks.Never, job.Settings.KeepFinishedFor);

    // The sweep may not have come to it yet.
    private Run<TInput, TResult>? UnlessExpired(Run<TInput, TResult>? run) =>
        run is not null && ExpiryOf(run) > job.Scheduler.Now ? run : null;

    private void Sweep()
    {
        for (int swept = 0; swept < Stretches.Length && _finished!.TryPeek(out Run<TInput, TResult>? oldest); swept++)
        {
            if (UnlessExpired(oldest) is not null && _finished.Count <= job.Settings.MaxFinishedJobs)
            {
                break;
            }

            Forget(_finished.Dequeue());
        }

        if (_finished!.TryPeek(out Run<TInput, TResult>? next) && Booking == 0 && !job.IsStopping)
        {
            job.Scheduler.WakeAt(this, Math.Max(ExpiryOf(next), job.Scheduler.Now));
        }
    }

    private void Forget(Run<TInput, TResult> run)
    {
        _all.Remove(run);
        _tickets?.Remove(run);
        if (run.IdIfAny is { } id)
        {
            _byId?.Remove(id);
        }

        if (run.Key is { } key && _newestByKey?.GetValueOrDefault(key) == run)
        {
            _newestByKey.Remove(key);
        }
    }
}
