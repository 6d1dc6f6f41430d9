namespace Polling;

/// <summary>Finds one job's runs by id and by key, and forgets finished ones by age and number. The scheduler's lock guards it.</summary>
internal sealed class RunDirectory<TInput, TResult>(Registration<TInput, TResult> job) : Sleeper
{
    private Dictionary<string, Run<TInput, TResult>>? _byId;
    private Dictionary<string, Run<TInput, TResult>>? _newestByKey;
    private Queue<(Run<TInput, TResult> Run, long Expires)>? _finished;

    public void AddId(string id, Run<TInput, TResult> run) => (_byId ??= new(StringComparer.Ordinal))[id] = run;

    public void AddKey(string key, Run<TInput, TResult> run)
    {
        // Stored runs may be accepted out of order.
        if (!((_newestByKey ??= new(StringComparer.Ordinal)).GetValueOrDefault(key)?.Sequence > run.Sequence))
        {
            _newestByKey[key] = run;
        }
    }

    public Run<TInput, TResult>? Find(string id)
    {
        Sweep();
        return _byId?.GetValueOrDefault(id);
    }

    public Run<TInput, TResult>? FindByKey(string key)
    {
        Sweep();
        return _newestByKey?.GetValueOrDefault(key);
    }

    public void Retire(Run<TInput, TResult> run)
    {
        if (run.DetailsIfAny is { IsKept: true } && !job.IsClustered)
        {
            (_finished ??= new()).Enqueue((run, Ticks.Add(job.Scheduler.Now, job.Settings.KeepFinishedFor)));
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

    public void Sweep()
    {
        while (_finished is not null && _finished.TryPeek(out var oldest))
        {
            if (oldest.Expires > job.Scheduler.Now && _finished.Count <= job.Settings.MaxFinishedJobs)
            {
                if (Booking == 0 && !job.IsStopping)
                {
                    job.Scheduler.WakeAt(this, oldest.Expires);
                }

                return;
            }

            Forget(_finished.Dequeue().Run);
        }
    }

    private void Forget(Run<TInput, TResult> run)
    {
        job.Order.Remove(run);
        if (run.DetailsIfAny?.Id is { } id)
        {
            _byId?.Remove(id);
        }

        if (run.Key is { } key && _newestByKey?.GetValueOrDefault(key) == run)
        {
            _newestByKey.Remove(key);
        }
    }
}
