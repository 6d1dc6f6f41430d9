using Microsoft.Extensions.Logging;

namespace Polling;

/// <summary>
/// The engine's side of <see cref="IBackEndJob"/>. Its runs claim no key here, and are not kept after their end.
/// </summary>
internal sealed class BackEndJob<TInput, TResult>(
    Registration<TInput, TResult> job, JobStorage<TInput, TResult> storage)
    : IBackEndJob<TInput, TResult>
{
    public string Name => job.Name;

    public bool IsStopping => job.IsStopping;

    public int MaxQueuedJobs => job.Settings.MaxQueuedJobs;

    public long KeepFinishedFor => Math.Max(job.Settings.KeepFinishedFor, job.Settings.KeepFailedFor);

    public string WriteInput(TInput input) => storage.Codec.WriteInput(input);

    public JobUpdate<TResult> ReadUpdate(string id, string? key, JobState state, string? value, string checkpoint) =>
        storage.Codec.ReadUpdate(id, key, state, value, Checkpoint.Parse(checkpoint));

    public async Task StartAsync(string id, string inputJson, StartSettings start, IRunHome home)
    {
        TInput input = storage.Codec.ReadInput(inputJson);
        RunTrace? trace = RunTrace.Capture();
        RunJournal<TInput, TResult> journal;
        using (job.Scheduler.Enter())
        {
            Run<TInput, TResult> run = job.Add(input, start, claim: null, trace, isKept: false);
            run.GiveId(id);
            HoldIfKeyed(run);
            journal = job.Save(run, inputJson, new HomeWriter(home), discard: false, CancellationToken.None);
            home.Receive(new BackEndRun<TInput, TResult>(job, journal));
        }

        if (await job.Scheduler.Clock.Wait(journal.Acceptance, CancellationToken.None).ConfigureAwait(false) is { } error)
        {
            throw StoredStart.NotSaved(job.Name, error);
        }
    }

    public string? Resume(JobRecord record, IRunHome home)
    {
        List<SkippedJob> skipped = [];
        if (storage.ReadPending(record, skipped) is not { } stored)
        {
            return skipped[0].Reason;
        }

        using (job.Scheduler.Enter())
        {
            if (job.IsStopping)
            {
                return null;
            }

            TakeUp(stored, home);
        }

        // Runs come back one by one here.
        storage.LogResumed(count: 1, LogLevel.Debug);
        return null;
    }

    private void TakeUp(StoredRun<TInput, TResult> stored, IRunHome home)
    {
        if (stored.Update.IsFinal)
        {
            job.TakeUpEnded(stored, new HomeWriter(home));
            return;
        }

        RunJournal<TInput, TResult> journal = Resuming.Restore(stored, storage, new HomeWriter(home), isKept: false);
        Run<TInput, TResult> run = journal.Run;
        job.Directory.Add(run);
        job.Roster.Add(run, claim: null);
        HoldIfKeyed(run);
        Resuming.GoOn(run, stored, Resuming.SpreadWindow(job.Settings, runs: 1));
        job.Accept(run);
        home.Receive(new BackEndRun<TInput, TResult>(job, journal));
    }

    private void HoldIfKeyed(Run<TInput, TResult> run)
    {
        if (run.Key is not null)
        {
            job.Roster.Hold(run);
        }
    }

    private sealed class HomeWriter(IRunHome home) : IRecordWriter
    {
        public ValueTask WriteAsync(JobRecord record, bool discard, CancellationToken cancellationToken) =>
            new(home.SaveAsync(record));

        // Whoever asked for the start sees to this.
        public void TakeBack(JobRecord record)
        {
        }
    }
}
