namespace Polling;

/// <summary>
/// The calls that give a stored id another run, or none: a start with the caller's id, a retry and a deletion.
/// Each has the id's turn, and comes after the resume, so every live run is in memory.
/// </summary>
internal sealed class StoredIds<TInput, TResult>(
    Registration<TInput, TResult> job, JobRecords<TInput, TResult> records, RunnerStore store)
{
    private Persistence Persistence => store.Persistence;

    /// <param name="input">The run's input.</param>
    /// <param name="inputJson">The same, as it is stored.</param>
    /// <param name="start">Its options, with an id.</param>
    /// <param name="startNew">Starts it, if no run has the id.</param>
    /// <param name="cancellationToken">Covers the acceptance.</param>
    public Task<JobHandle<TResult>> StartAsync(
        TInput input,
        string inputJson,
        StartSettings start,
        Func<IRecordWriter, Task<JobHandle<TResult>>> startNew,
        CancellationToken cancellationToken) => InTurnAsync(start.Id!, async idLock =>
    {
        string id = start.Id!;
        if (job.FindWithId(id) is { } known)
        {
            return IsSame(known.Input, known.Tenant) ? known.Handle : throw new JobIdInUseException(job.Name, id);
        }

        JobRecord? record = await FindAsync(id, cancellationToken).ConfigureAwait(false);
        if (record is not null && !records.Cleaner.IsExpired(record) && !IsOfFailedStart(record))
        {
            return records.ReadWhole(record) is { Update.IsFinal: true } ended && IsSame(ended.Input, ended.Update.Tenant)
                ? new FinishedHandle<TResult>(ended.Update, job.Scheduler.Clock)
                : throw new JobIdInUseException(job.Name, id);
        }

        // A save would keep the old record's position, input and labels.
        if (record is not null)
        {
            await RemoveAsync(record, idLock, cancellationToken).ConfigureAwait(false);
        }

        return await WriteOrUndoAsync(idLock, before: null, startNew).ConfigureAwait(false);

        bool IsSame(TInput other, string? tenant) =>
            tenant == start.Tenant && (StructuralEquality.AreSurelySame(input, other) || job.Storage!.Codec.WriteInput(other) == inputJson);
    }, cancellationToken);

    public Task<JobHandle<TResult>> RetryAsync(string id, bool allowDuplicate, CancellationToken cancellationToken)
    {
        RunTrace? trace = RunTrace.Capture();
        long newestWhenAsked = job.Scheduler.LastSequence;
        Run<TInput, TResult>? underWay;
        using (job.Scheduler.Enter())
        {
            underWay = job.FindRetry(id, newestWhenAsked);
        }

        return InTurnAsync(id, RetryInTurnAsync, cancellationToken);

        async Task<JobHandle<TResult>> RetryInTurnAsync(IdLock idLock)
        {
            using (job.Scheduler.Enter())
            {
                // The attempt that was being saved when this retry was asked for may have ended already.
                if (job.FindRetry(id, underWay is null ? newestWhenAsked : underWay.Sequence - 1) is { } attempt)
                {
                    return attempt.Handle;
                }

                ThrowIfUnfinished(id, "retried");
            }

            StoredRun<TInput, TResult> ended = records.ReadWhole(await FindAsync(id, cancellationToken).ConfigureAwait(false))
                ?? throw new JobNotFoundException(job.Name, id);
            Action silenceOldNotes = records.Notes.PrepareToSilence(id);
            JobHandle<TResult> handle = await WriteOrUndoAsync(idLock, ended.Record, writer => AddAsync(ended, writer)).ConfigureAwait(false);
            silenceOldNotes();
            return handle;
        }

        async Task<JobHandle<TResult>> AddAsync(StoredRun<TInput, TResult> ended, IRecordWriter writer)
        {
            RunView<TInput, TResult> view = job.ViewForRetry(ended);
            JobHandle<TResult> handle;
            Task<Exception?> acceptance;
            using (job.Scheduler.Enter())
            {
                Run<TInput, TResult> run = job.AddRetry(view, allowDuplicate, trace);
                acceptance = job.SaveRetry(run, ended, writer, cancellationToken).Acceptance;
                handle = run.Handle;
            }

            if (await job.Scheduler.Clock.Wait(acceptance, CancellationToken.None).ConfigureAwait(false) is not { } error)
            {
                return handle;
            }

            cancellationToken.ThrowIfCancellationRequested();
            throw StoredStart.NotSaved(job.Name, error);
        }
    }

    public Task<bool> DeleteAsync(string id, CancellationToken cancellationToken) => InTurnAsync(id, async idLock =>
    {
        using (job.Scheduler.Enter())
        {
            ThrowIfUnfinished(id, "deleted");
        }

        JobRecord? record = await FindAsync(id, cancellationToken).ConfigureAwait(false);
        bool isStored = record is { FinishedAt: not null } && !records.Cleaner.IsExpired(record);
        if (isStored)
        {
            await RemoveAsync(record!, idLock, cancellationToken).ConfigureAwait(false);
        }

        return job.ForgetFinished(id) || isStored;
    }, cancellationToken);

    /// <summary>A start that was told of a failed write may have left its record. Nothing was sent for it.</summary>
    private bool IsOfFailedStart(JobRecord record) =>
        record.State == JobState.Queued && records.ReadWhole(record) is { Update.Attempt: 1, Checkpoint.StartedAt: null };

    private void ThrowIfUnfinished(string id, string action)
    {
        if (job.Directory.Find(id) is { } run)
        {
            Retrying.ThrowIfUnfinished(run.Name, run.State, action);
        }
    }

    private async Task<T> InTurnAsync<T>(string id, Func<IdLock, Task<T>> work, CancellationToken cancellationToken)
    {
        using IdLock idLock = await AsStoreCallAsync(records.Locks.TakeAsync(id, cancellationToken).AsTask()).ConfigureAwait(false);
        return await work(idLock).ConfigureAwait(false);
    }

    private async Task<JobHandle<TResult>> WriteOrUndoAsync(
        IdLock idLock, JobRecord? before, Func<IRecordWriter, Task<JobHandle<TResult>>> start)
    {
        var writer = new UndoableWriter(records, Persistence, before);
        try
        {
            JobHandle<TResult> handle = await start(writer).ConfigureAwait(false);
            writer.OnAccepted();
            records.OnSettled(handle.Id);
            return handle;
        }
        catch (Exception)
        {
            if (before is not null && writer.HasWritten)
            {
                records.OnRetryFailed(before);
            }

            _ = idLock.Covering(writer.UndoAsync());
            throw;
        }
    }

    private async Task<JobRecord?> FindAsync(string id, CancellationToken cancellationToken)
    {
        JobRecord? record = await AsStoreCallAsync(store.AskAsync(jobs => jobs.FindAsync(job.Name, id, cancellationToken))).ConfigureAwait(false);
        if (record is null)
        {
            // A deletion may have landed, and been reported as failed.
            records.Notes.PrepareToSilence(id)();
        }

        return records.AsItShouldBe(record);
    }

    private async Task RemoveAsync(JobRecord record, IdLock idLock, CancellationToken cancellationToken)
    {
        Action silenceNotes = records.Notes.PrepareToSilence(record.Id);
        if (CancelRecords.OwesCancel(record))
        {
            JobRecord copy = records.Notes.CopyOwedCancel(record);
            await WriteAsync((jobs, token) => jobs.SaveAsync(copy, token)).ConfigureAwait(false);
        }

        await WriteAsync((jobs, token) => jobs.DeleteAsync(record.JobName, record.Id, token)).ConfigureAwait(false);
        silenceNotes();
        records.OnSettled(record.Id);

        Task WriteAsync(Func<IJobStore, CancellationToken, ValueTask> write) => AsStoreCallAsync(store.AskAsync(async jobs =>
        {
            await Persistence.WithinWriteTimeoutAsync(token => idLock.Covering(write(jobs, token).AsTask()), cancellationToken)
                .ConfigureAwait(job.Scheduler.Clock.IsTracked);
            return true;
        }));
    }

    private async Task<T> AsStoreCallAsync<T>(Task<T> call)
    {
        try
        {
            return await call.ConfigureAwait(false);
        }
        catch (Exception error) when (error is not (OperationCanceledException or JobStoreException))
        {
            throw new JobStoreException($"A run of job '{job.Name}' cannot be read or changed in its store: {error.Message}", error);
        }
    }
}
