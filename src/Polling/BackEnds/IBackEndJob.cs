using System.Threading.Channels;

namespace Polling;

// The seam for a back end that spreads runs over processes. It keeps the ids, the keys and the records, finds runs and
// removes old ones. The engine makes the calls of the runs that it is handed, and says when to write.

/// <summary>A job on this process's engine. Every member is thread-safe.</summary>
internal interface IBackEndJob
{
    string Name { get; }

    bool IsStopping { get; }

    int MaxQueuedJobs { get; }

    /// <summary>In ticks. A back end has one period for all its runs, so it is the longer of the job's two.</summary>
    long KeepFinishedFor { get; }

    /// <summary>
    /// Starts a run, and returns once its first write is done. If it has a key, it waits for
    /// <see cref="IBackEndRun.ReleaseKey"/>.
    /// </summary>
    /// <exception cref="JobQueueFullException">The queue is full.</exception>
    /// <exception cref="JobStoreException">
    /// The write failed. It may have landed all the same, which the back end must see to.
    /// </exception>
    /// <exception cref="ObjectDisposedException">The runner has shut down.</exception>
    Task StartAsync(string id, string inputJson, StartSettings start, IRunHome home);

    /// <summary>Takes up a pending record: its run, or the handlers of one that has ended.</summary>
    /// <returns>Null, or why the record cannot be read.</returns>
    string? Resume(JobRecord record, IRunHome home);
}

/// <summary>What a back end's clients need of a job's types.</summary>
internal interface IBackEndJob<in TInput, TResult> : IBackEndJob
{
    /// <exception cref="ArgumentException">It cannot be stored.</exception>
    string WriteInput(TInput input);

    /// <summary>Reads the texts of a record or of <see cref="RunNews"/>.</summary>
    JobUpdate<TResult> ReadUpdate(string id, string? key, JobState state, string? value, string checkpoint);
}

/// <summary>What a back end gives each run.</summary>
internal interface IRunHome
{
    /// <summary>
    /// Gets the run before its first write or call. It runs under the engine's lock, so it must be quick.
    /// </summary>
    void Receive(IBackEndRun run);

    /// <exception cref="JobMovedException">Another process has the run.</exception>
    Task SaveAsync(JobRecord record);
}

/// <summary>A run on this process's engine. Every member is thread-safe.</summary>
internal interface IBackEndRun
{
    RunNews Current { get; }

    /// <summary>For one reader: the run as it was received, then after each answer or error, then at its end.</summary>
    ChannelReader<RunNews> News { get; }

    /// <summary>Completes when the run has finished or been suspended.</summary>
    Task Ended { get; }

    void Cancel();

    void PollNow();

    /// <summary>Says that every older run with its key has ended.</summary>
    void ReleaseKey();

    /// <summary>Suspends it gracefully.</summary>
    void Suspend();

    /// <summary>Suspends it at once, with no more writes.</summary>
    void Abandon();
}
