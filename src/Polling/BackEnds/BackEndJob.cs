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

    public long KeptFor(JobState final) => final.KeptFor(job.Settings);

    public bool AreSameInput(string json, string otherJson) =>
        json == otherJson || StructuralEquality.AreSurelySame(storage.Codec.ReadInput(json), storage.Codec.ReadInput(otherJson));

    public void LogUnreadable(string id, Exception error) => Log.RecordUnreadable(storage.Persistence.Logger, job.Name, id, error);

    public IReadOnlyDictionary<JobState, long> Count() => job.Directory.Count();

    public string[] IdsWithTicket(string name)
    {
        Run<TInput, TResult>[] runs = job.Directory.Tickets.RunsWith(name);
        using (job.Scheduler.Enter())
        {
            return [.. runs.Select(run => run.Id)];
        }
    }

    public bool HintByTicket(string ticket) => job.HintByTicket(ticket);

    public string WriteInput(TInput input) => storage.Codec.WriteInput(input);

    public JobUpdate<TResult> ReadUpdate(string id, string? key, JobState state, string? value, string checkpoint) =>
        storage.Codec.ReadUpdate(id, key, state, value, Checkpoint.Parse(checkpoint));

    public RunView<TInput, TResult> ReadView(string input, string checkpoint, JobUpdate<TResult> newest, string? calls)
    {
        var view = RunView<TInput, TResult>.Of(storage.Codec.ReadInput(input), newest, Checkpoint.Parse(checkpoint));
        return calls is null ? view : view with { Calls = Checkpoint.Parse(calls).Calls ?? [] };
    }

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

        await AcceptanceAsync(journal).ConfigureAwait(false);
    }

    public void CheckRetry(JobRecord record, bool allowDuplicate) => ReadForRetry(record, allowDuplicate);

    public async Task RetryAsync(JobRecord record, bool allowDuplicate, IBackEndRun? before, IRunHome home)
    {
        (StoredRun<TInput, TResult> ended, RunView<TInput, TResult> view) = ReadForRetry(record, allowDuplicate);
        RunTrace? trace = RunTrace.Capture();
        RunJournal<TInput, TResult> journal;
        using (job.Scheduler.Enter())
        {
            // Its owed cancel may have been sent since the record was written.
            view = before is { WasWorkCanceled: true } ? view with { Retry = RetryEffect.CreatesAnew } : view;
            Run<TInput, TResult> run = job.AddRetry(view, allowDuplicate, trace, isForBackEnd: true);
            HoldIfKeyed(run);
            journal = job.SaveRetry(run, ended, new HomeWriter(home), CancellationToken.None);
            home.Receive(new BackEndRun<TInput, TResult>(job, journal));
        }

        await AcceptanceAsync(journal).ConfigureAwait(false);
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

    private async Task AcceptanceAsync(RunJournal<TInput, TResult> journal)
    {
        if (await job.Scheduler.Clock.Wait(journal.Acceptance, CancellationToken.None).ConfigureAwait(false) is { } error)
        {
            throw StoredStart.NotSaved(job.Name, error);
        }
    }

    private (StoredRun<TInput, TResult>, RunView<TInput, TResult>) ReadForRetry(JobRecord record, bool allowDuplicate)
    {
        var name = new RunName(job.Name, record.Id);
        Retrying.ThrowIfUnfinished(name, record.State, "retried");
        StoredRun<TInput, TResult> ended;
        try
        {
            ended = storage.ReadWhole(record, Checkpoint.Parse(record.Checkpoint));
        }
        catch (Exception error)
        {
            throw new InvalidOperationException($"{name} cannot be retried. Its record cannot be read: {error.Message}", error);
        }

        RunView<TInput, TResult> view = job.ViewForRetry(ended);
        Retrying.ThrowIfRefused(name, record.State, view.Retry, allowDuplicate);
        return (ended, view);
    }

    private void TakeUp(StoredRun<TInput, TResult> stored, IRunHome home)
    {
        if (stored.Update.IsFinal)
        {
            if (job.TakeUpEnded(stored, new HomeWriter(home)) is { } cancel)
            {
                home.ReceiveOwedCancel(() => HandOver(cancel));
            }

            return;
        }

        RunJournal<TInput, TResult> journal = Resuming.Restore(stored, storage, new HomeWriter(home), isKept: false);
        Run<TInput, TResult> run = journal.Run;
        job.Directory.Add(run);
        job.AdmissionQueue.Add(run, claim: null);
        HoldIfKeyed(run);
        Resuming.GoOn(run, stored, Resuming.SpreadWindow(job.Settings, runs: 1));
        job.Accept(run);
        home.Receive(new BackEndRun<TInput, TResult>(job, journal));
    }

    private void HandOver(RemoteCancel<TInput, TResult> cancel)
    {
        using (job.Scheduler.Enter())
        {
            cancel.HandOver();
        }
    }

    private void HoldIfKeyed(Run<TInput, TResult> run)
    {
        if (run.Key is not null)
        {
            job.AdmissionQueue.Hold(run);
        }
    }

    private sealed class HomeWriter(IRunHome home) : IRecordWriter
    {
        public bool MayRefuse => true;

        public ValueTask WriteAsync(JobRecord record, bool discard, CancellationToken cancellationToken) =>
            new(home.SaveAsync(record));

        // Whoever asked for the start sees to this.
        public void TakeBack(JobRecord record)
        {
        }
    }
}
