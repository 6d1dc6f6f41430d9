namespace Polling;

/// <summary>A record that has been read.</summary>
internal sealed record StoredRun<TInput, TResult>(JobRecord Record, Checkpoint Checkpoint, TInput Input, JobUpdate<TResult> Update);

/// <summary>Turns records back into runs, under the scheduler's lock.</summary>
internal static class Resuming
{
    private const long SpacePerRun = 10 * TimeSpan.TicksPerMillisecond;

    public static void Resume<TInput, TResult>(Registration<TInput, TResult> job, IReadOnlyList<StoredRun<TInput, TResult>> stored, Action<Run<TInput, TResult>>? onRestored)
    {
        long window = SpreadWindow(job.Settings, stored.Count);
        List<(Run<TInput, TResult> Run, StoredRun<TInput, TResult> Stored)> runs = new(stored.Count);
        foreach (StoredRun<TInput, TResult> each in stored)
        {
            if (each.Update.IsFinal)
            {
                job.Notify(each.Input, each.Update, trace: null, each.Record, each.Checkpoint.Discard);
            }
            else
            {
                runs.Add((Restore(job, each), each));
            }
        }

        // Those that had started keep their places, even past a lower limit: their deadlines are running.
        foreach ((Run<TInput, TResult> run, _) in runs.OrderBy(pair => pair.Run.StartedAt == Ticks.Never))
        {
            job.Roster.Add(run);
        }

        foreach ((Run<TInput, TResult> run, StoredRun<TInput, TResult> each) in runs)
        {
            Plan(run, each, window);
            job.Accept(run);
            onRestored?.Invoke(run);
        }
    }

    /// <summary>A few runs come back within a second; many take longer, up to the longest wait that they would have anyway.</summary>
    public static long SpreadWindow(in JobSettings settings, int runs) =>
        Math.Clamp(runs * SpacePerRun, Math.Min(settings.InitialDelay, TimeSpan.TicksPerSecond), settings.MaxDelay);

    private static Run<TInput, TResult> Restore<TInput, TResult>(Registration<TInput, TResult> job, StoredRun<TInput, TResult> stored)
    {
        (JobRecord record, Checkpoint checkpoint, TInput input, JobUpdate<TResult> update) = stored;
        var run = new Run<TInput, TResult>(job, input, job.Scheduler.NextSequence(), new StartSettings { Key = record.Key, Ticket = update.Ticket, Timeout = checkpoint.Timeout }, RunTrace.WithoutParent());
        run.SetId(record.Id);
        run.Progress = new(update.Ticket) { Polls = update.Polls, Percent = update.Percent, Message = update.Message, HasValue = update.HasValue, Value = update.Value };
        run.Set(RunFlags.NeedsCreate, checkpoint.NeedsCreate);
        run.Set(RunFlags.CreateInDoubt, checkpoint.CreateInDoubt);
        var point = new ResumePoint(update.Ticket, record.Value) { Flaw = checkpoint.PartialFlaw, IsInChain = checkpoint.InChain };
        run.Details.IsKept = !checkpoint.Discard;
        run.Details.Journal = new(run, record.Input, point) { StartedAt = checkpoint.StartedAt };
        run.Set(RunFlags.PartialIsFlawed, checkpoint.PartialFlaw is not null);
        job.Order.Add(run);
        if (checkpoint.StartedAt is { } startedAt)
        {
            long elapsed = Math.Max(checkpoint.Elapsed.Ticks, (job.Scheduler.Clock.Provider.GetUtcNow() - startedAt).Ticks);
            run.StartedAt = job.Scheduler.Now - elapsed;
            run.Waits = Backoff.WaitsWithin(job.Settings, elapsed);
        }

        return run;
    }

    private static void Plan<TInput, TResult>(Run<TInput, TResult> run, StoredRun<TInput, TResult> stored, long window)
    {
        Checkpoint checkpoint = stored.Checkpoint;
        long now = run.Scheduler.Now;
        long held = checkpoint.NotBefore is { } until ? Math.Max(0, (until - run.Scheduler.Clock.Provider.GetUtcNow()).Ticks) : 0;
        run.Details.Journal!.MarkResumed(held > 0 ? Ticks.Add(now, held) : long.MinValue, checkpoint.StandingWait.Ticks);
        if (stored.Record.State == JobState.Canceling)
        {
            run.Set(RunFlags.TimingOut, checkpoint.TimingOut);
            run.Cancel();
            return;
        }

        if (run.StartedAt == Ticks.Never)
        {
            return;
        }

        long spread = (long)(window * Backoff.Random(run.Scheduler.JitterSeed, run.Sequence, 0));
        long due = Ticks.Add(now, Math.Max(held, checkpoint.StandingWait.Ticks + spread));
        if (now < run.Deadline)
        {
            // The spread must not cost a run its last poll.
            due = due < run.Deadline ? due : Math.Max(Ticks.Add(now, held), now + ((run.Deadline - now) / 2));
        }
        else if ((!checkpoint.NeedsCreate || checkpoint.CreateInDoubt) && held <= run.Job.Settings.MaxDelay)
        {
            // The work may have finished in time while nobody was looking.
            run.Details.ExtendedDeadline = Ticks.Never;
        }

        run.Fire(Trigger.Resume);
        run.WaitUntil(due);
    }
}
