namespace Polling;

/// <summary>One job's side of the store: its writes, its resuming, and the removal of its old records.</summary>
internal sealed class JobStorage<TInput, TResult>(Registration<TInput, TResult> job, RunnerStorage runner) : Sleeper
{
    public RunnerStorage Runner => runner;

    public RecordCodec<TInput, TResult> Codec { get; } = new(job.Name, runner.Options, runner.Warnings);

    private Clock Clock => job.Scheduler.Clock;

    /// <summary>Records that finished by this time are past <see cref="PollingOptions.KeepFinishedFor"/>.</summary>
    private DateTimeOffset Expiry => Ticks.Add(Clock.Provider.GetUtcNow(), -job.Settings.KeepFinishedFor);

    /// <summary>It may run user code.</summary>
    /// <param name="chain">The job's stages, or null if it is no chain.</param>
    /// <returns>False if the job cannot be made just now. It says why at its next call.</returns>
    public bool TryFindChain(out IChainLayout? chain)
    {
        try
        {
            chain = (job.Job as IMayBeChain)?.FindChain();
            return true;
        }
        catch (Exception)
        {
            chain = null;
            return false;
        }
    }

    /// <summary>Saves a record, or deletes it if it is done with and is not to be kept.</summary>
    /// <returns>The error, if there was one.</returns>
    public async Task<Exception?> WriteAsync(JobRecord record, bool discard, CancellationToken cancellationToken)
    {
        try
        {
            if (discard && !record.IsPending)
            {
                await runner.Store.DeleteAsync(record.JobName, record.Id, cancellationToken).ConfigureAwait(Clock.IsTracked);
            }
            else
            {
                await runner.Store.SaveAsync(record, cancellationToken).ConfigureAwait(Clock.IsTracked);
            }

            runner.Report(null);
            return null;
        }
        catch (Exception error)
        {
            if (!cancellationToken.IsCancellationRequested && error is not JobMovedException)
            {
                runner.Report(error);
            }

            return error;
        }
    }

    /// <summary>Under the lock. Deletes the record of a start whose caller was told that it had failed, since its write may have landed late.</summary>
    public void TakeBack(JobRecord record)
    {
        // On a cluster, whoever asked for the start sees to this.
        if (!job.IsClustered)
        {
            Clock.Post(() => WriteAsync(record with { IsPending = false }, discard: true, CancellationToken.None));
        }
    }

    /// <summary>The last update of a stored run, unless it is unreadable or should be gone by now.</summary>
    public JobUpdate<TResult>? Read(JobRecord? record)
    {
        try
        {
            return record is null || record.FinishedAt <= Expiry || Checkpoint.Parse(record.Checkpoint) is not { } checkpoint || (checkpoint.Discard && record.State.IsFinal())
                ? null
                : Codec.ReadUpdate(record, checkpoint);
        }
        catch (Exception error)
        {
            job.Telemetry.RecordUnreadable(record!.Id, error);
            return null;
        }
    }

    /// <param name="records">Pending records, oldest first.</param>
    /// <param name="onRestored">Called under the lock for each unfinished run, before its first call.</param>
    public ResumeReport Resume(IReadOnlyList<JobRecord> records, Action<Run<TInput, TResult>>? onRestored = null)
    {
        List<StoredRun<TInput, TResult>> runs = new(records.Count);
        List<SkippedJob> skipped = [];
        foreach (JobRecord record in records)
        {
            try
            {
                var checkpoint = Checkpoint.Parse(record.Checkpoint);
                ThrowIfForAnotherChain(record, checkpoint);
                runs.Add(new(record, checkpoint, Codec.ReadInput(record.Input), Codec.ReadUpdate(record, checkpoint)));
            }
            catch (Exception error)
            {
                job.Telemetry.RecordUnreadable(record.Id, error);
                skipped.Add(new(job.Name, record.Id, $"Its record cannot be read: {error.Message}"));
            }
        }

        using (job.Scheduler.Enter())
        {
            if (job.IsStopping)
            {
                return new(0, skipped);
            }

            Resuming.Resume(job, runs, onRestored);
            if (job.Settings.KeepFinishedFor != Ticks.Never && !job.IsClustered)
            {
                job.Scheduler.WakeAt(this, job.Scheduler.Now);
            }
        }

        job.Telemetry.Resumed(runs.Count, oneOfMany: job.IsClustered);
        return new(runs.Count, skipped);
    }

    private void ThrowIfForAnotherChain(JobRecord record, Checkpoint checkpoint)
    {
        if (record.State.IsFinal() || checkpoint.Ticket is not { } ticket || !TryFindChain(out IChainLayout? chain))
        {
            return;
        }

        string? objection = chain is not null ? chain.FindObjection(ticket, checkpoint.Percent)
            : checkpoint.InChain ? "It was stored by a chain, and the job is no longer one. Put the chain back until this run has ended."
            : null;
        if (objection is not null)
        {
            throw new InvalidDataException(objection);
        }
    }

    /// <summary>Removes old records. Until it does, <see cref="Read"/> hides them.</summary>
    internal override Call? Wake()
    {
        long interval = Math.Clamp(job.Settings.KeepFinishedFor / 4, TimeSpan.TicksPerMinute, 15 * TimeSpan.TicksPerMinute);
        job.Scheduler.WakeAt(this, job.Scheduler.Now + interval);
        DateTimeOffset expiry = Expiry;
        new SideCall(job, "removal of old records", null, token => runner.Store.DeleteFinishedAsync(job.Name, expiry, token), job.Telemetry.CleanUpFailed).Start(Ticks.Never);
        return null;
    }
}
