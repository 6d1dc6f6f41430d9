using Microsoft.Extensions.Logging;

namespace Polling;

/// <summary>
/// Takes up one job's records after a restart, in stretches, keeping the order of its queue and its keys.
/// </summary>
/// <remarks>
/// No start can come between the stretches, since clients wait for the resume, and a stop only once every run has its
/// place.
/// </remarks>
internal static class Restart
{
    /// <param name="job">The job, which has storage.</param>
    /// <param name="records">Its side of the store.</param>
    /// <param name="pending">Its pending records, oldest first.</param>
    public static ResumeReport Resume<TInput, TResult>(
        Registration<TInput, TResult> job, JobRecords<TInput, TResult> records, IReadOnlyList<JobRecord> pending)
    {
        List<SkippedJob> skipped = [];
        StoredRun<TInput, TResult>[] stored =
            [.. pending.Select(record => job.Storage!.ReadPending(record, skipped)).OfType<StoredRun<TInput, TResult>>()];
        List<(Run<TInput, TResult> Run, StoredRun<TInput, TResult> Stored)> runs;
        lock (job.Scheduler.ResumeLock)
        {
            if (job.IsStopping)
            {
                return new(0, skipped);
            }

            runs = GivePlaces(job, records, stored);
        }

        long window = Resuming.SpreadWindow(job.Settings, stored.Length);
        job.Scheduler.InChunks(runs, each => Accept(job, each.Run, each.Stored, window));
        using (job.Scheduler.Enter())
        {
            records.Cleaner.Start();
        }

        job.Storage!.LogResumed(stored.Length, LogLevel.Information);
        return new(stored.Length, skipped);
    }

    /// <summary>It runs no user code, so it cannot hold a stop up for long.</summary>
    private static List<(Run<TInput, TResult>, StoredRun<TInput, TResult>)> GivePlaces<TInput, TResult>(
        Registration<TInput, TResult> job, JobRecords<TInput, TResult> records, StoredRun<TInput, TResult>[] stored)
    {
        List<(Run<TInput, TResult> Run, StoredRun<TInput, TResult> Stored)> runs = new(stored.Length);
        job.Scheduler.InChunks(stored, each =>
        {
            if (each.Update.IsFinal)
            {
                job.TakeUpEnded(each, records);
                return;
            }

            Run<TInput, TResult> run = Resuming.Restore(each, job.Storage!, records, isKept: !each.Checkpoint.Discard).Run;
            job.Directory.Add(run);
            runs.Add((run, each));

            // Those that had started get their places before the others.
            if (run.Times.HasStarted)
            {
                job.AdmissionQueue.Add(run, run.Key);
            }
        });
        var unstarted = runs.Select(each => each.Run).Where(run => !run.Times.HasStarted);
        job.Scheduler.InChunks(unstarted, run => job.AdmissionQueue.Add(run, run.Key));
        return runs;
    }

    private static void Accept<TInput, TResult>(
        Registration<TInput, TResult> job, Run<TInput, TResult> run, StoredRun<TInput, TResult> stored, long window)
    {
        // A shutdown may have come to it first.
        if (run.IsStopped)
        {
            return;
        }

        Resuming.GoOn(run, stored, window);

        // Now, and not when its successor is accepted: it could make a call before that.
        if (job.AdmissionQueue.TryTakeAsReplaced(run))
        {
            run.Cancel();
        }

        job.Accept(run);
    }
}
