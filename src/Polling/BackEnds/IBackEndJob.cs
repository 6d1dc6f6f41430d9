using System.Threading.Channels;

namespace Polling;

// The seam for a back end that spreads runs over processes. It keeps the ids, the keys and the records, finds runs and
// removes old ones. The engine makes the calls of the runs that it is handed, and says when to write.

/// <summary>What the engine asks of a back end, once for each job and remote.</summary>
internal interface IBackEnd
{
    /// <summary>Takes charge of a job, and makes the client that users get.</summary>
    IManagedClient<TInput, TResult> Adopt<TInput, TResult>(IBackEndJob<TInput, TResult> job);

    /// <summary>From now on, it takes the remote's reports and brings its grants.</summary>
    IRemoteCluster Share(ISharedRemote remote);
}

/// <summary>A job on this process's engine. Every member is thread-safe.</summary>
internal interface IBackEndJob
{
    string Name { get; }

    bool IsStopping { get; }

    int MaxQueuedJobs { get; }

    /// <summary>In ticks: how long a run that has ended in some way can be found.</summary>
    long KeptFor(JobState final);

    /// <summary>Whether two texts are of one input. It runs user code.</summary>
    bool AreSameInput(string json, string otherJson);

    void LogUnreadable(string id, Exception error);

    /// <summary>This process's runs in each state.</summary>
    IReadOnlyDictionary<JobState, long> Count();

    /// <summary>The ids of this process's running runs with a <see cref="TicketName"/>.</summary>
    string[] IdsWithTicket(string name);

    /// <inheritdoc cref="IJobClient{TInput, TResult}.PollNowByTicketAsync"/>
    bool HintByTicket(string ticket);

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

    /// <summary>Says whether a finished run could be retried, and changes nothing. It runs user code.</summary>
    /// <exception cref="InvalidOperationException">It could not. The message says why.</exception>
    void CheckRetry(JobRecord record, bool allowDuplicate);

    /// <summary>As <see cref="StartAsync"/>, for the next attempt of a finished run.</summary>
    /// <param name="record">The run's record.</param>
    /// <param name="allowDuplicate">Whether to create the work though it may exist already.</param>
    /// <param name="before">The attempt before, if this process ran it. It may know more than the record.</param>
    /// <param name="home">The new attempt's home.</param>
    /// <exception cref="InvalidOperationException">It cannot be retried now.</exception>
    Task RetryAsync(JobRecord record, bool allowDuplicate, IBackEndRun? before, IRunHome home);

    /// <summary>Takes up a pending record: its run, or the handlers of one that has ended.</summary>
    /// <returns>Null, or why the record cannot be read.</returns>
    string? Resume(JobRecord record, IRunHome home);
}

/// <summary>What a back end's clients need of a job's types.</summary>
internal interface IBackEndJob<TInput, TResult> : IBackEndJob
{
    /// <exception cref="ArgumentException">It cannot be stored.</exception>
    string WriteInput(TInput input);

    /// <summary>Reads the texts of a record or of <see cref="RunSnapshot"/>.</summary>
    JobUpdate<TResult> ReadUpdate(string id, string? key, JobState state, string? value, string checkpoint);

    /// <summary>Reads a record's texts, and lays over them what has not been saved.</summary>
    /// <param name="input">The record's input.</param>
    /// <param name="checkpoint">The record's checkpoint.</param>
    /// <param name="newest">The run's newest update.</param>
    /// <param name="calls">Its <see cref="IBackEndRun.FormatCalls"/>, if it is running.</param>
    RunView<TInput, TResult> ReadView(string input, string checkpoint, JobUpdate<TResult> newest, string? calls);
}

/// <summary>What a back end gives each run.</summary>
internal interface IRunHome
{
    /// <summary>
    /// Gets the run before its first write or call. It runs under the engine's lock, so it must be quick.
    /// </summary>
    void Receive(IBackEndRun run);

    /// <summary>The same for a run that had ended before it was resumed, and owes its remote cancel.</summary>
    /// <param name="abandon">Leaves that cancel to whoever resumes the record next.</param>
    void ReceiveOwedCancel(Action abandon);

    /// <exception cref="JobMovedException">Another process has the run.</exception>
    /// <exception cref="RecordRefusedException">It can never be saved. The run then ends, with a smaller record.</exception>
    Task SaveAsync(JobRecord record);
}

/// <summary>A run on this process's engine. Every member is thread-safe.</summary>
internal interface IBackEndRun
{
    string JobName { get; }

    RunSnapshot Current { get; }

    JobState State { get; }

    /// <summary>Whether its remote cancel has reached the remote side, if only after its end.</summary>
    bool WasWorkCanceled { get; }

    /// <summary>For one reader: the run as it was received, then after each answer or error, then at its end.</summary>
    ChannelReader<RunSnapshot> News { get; }

    /// <summary>Completes when the run has finished or been suspended.</summary>
    Task Ended { get; }

    /// <summary>Its history of calls as text, or null if it keeps none.</summary>
    string? FormatCalls();

    void Cancel();

    void PollNow();

    /// <summary>Says that every older run with its key has ended.</summary>
    void ReleaseKey();

    /// <summary>Suspends it gracefully.</summary>
    void Suspend();

    /// <summary>Suspends it at once, with no more writes. A cancel that it owes is left to whoever resumes its record.</summary>
    void Abandon();
}
