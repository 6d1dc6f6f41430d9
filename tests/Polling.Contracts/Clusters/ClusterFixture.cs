using Microsoft.Extensions.DependencyInjection;
using Polling.Hosting;

namespace Polling.Contracts;

/// <summary>The writes of a run that a test can single out.</summary>
public enum RunWrite
{
    /// <summary>The first write, which accepts the start.</summary>
    Start,

    /// <summary>The intent to send the create.</summary>
    Intent,

    /// <summary>The end of a run that has succeeded.</summary>
    Success,

    /// <summary>The first write of a retry.</summary>
    Retry,
}

/// <summary>What a cluster's storage holds.</summary>
/// <param name="Runs">The records of runs, finished or not, and of the cancels that deleted runs owe.</param>
/// <param name="PendingRuns">Those of them that the cluster would take up after a restart.</param>
/// <param name="Pauses">The records of paused remotes.</param>
/// <param name="Rows">A name for each thing that is stored because of a run, a key or a pause.</param>
public sealed record StorageContents(int Runs, int PendingRuns, int Pauses, IReadOnlyList<string> Rows);

/// <summary>Hosts in this process that share one storage, which outlives them. Their jobs run on the test's clock.</summary>
/// <remarks>Replicas are numbered from 0 in the order of their starts. A replica keeps its number when another leaves.</remarks>
public abstract class ClusterFixture : IAsyncDisposable
{
    /// <summary>The numbers of the replicas that are running, in ascending order.</summary>
    public abstract IReadOnlyList<int> Replicas { get; }

    /// <summary>How many starts the back end has decided, whether it accepted, joined or skipped them. A schedule's tick is a start.</summary>
    public abstract int DecidedStarts { get; }

    /// <summary>How many replies <see cref="LoseReplyTo"/> has lost.</summary>
    public abstract int LostReplies { get; }

    /// <summary>Starts a cluster on what the storage holds, and returns when every replica can be given runs.</summary>
    /// <param name="replicas">How many.</param>
    /// <param name="addJobs">Is called for each replica with its number, also for one that is added later.</param>
    public abstract Task StartAsync(int replicas, Action<PollingBuilder, int> addJobs);

    public abstract Task AddReplicaAsync();

    /// <summary>Stops a replica gracefully.</summary>
    public abstract Task StopAsync(int replica);

    /// <summary>Ends a replica with no chance to hand its runs over.</summary>
    public abstract Task KillAsync(int replica);

    /// <summary>Stops every replica, if any is running. <see cref="StartAsync"/> may follow.</summary>
    public abstract Task StopAllAsync();

    public abstract IServiceProvider Services(int replica);

    /// <summary>Does now what the back end does periodically in real time: it takes up ownerless runs, removes expired ones, and shares out limits.</summary>
    public abstract Task RunMaintenanceAsync();

    public abstract Task<StorageContents> ReadStorageAsync();

    /// <summary>Makes every write of a run fail for good, as on a full disk, until <see cref="MendWrites"/>.</summary>
    public abstract void FailWrites();

    public abstract void MendWrites();

    /// <summary>The next such write takes effect, and then fails with a timeout.</summary>
    public abstract void LoseReplyTo(RunWrite write);

    /// <summary>While the cluster is stopped, makes a run's stored input unreadable, and marks the run as pending.</summary>
    public abstract Task CorruptAsync(string jobName, string id);

    public IJobAdmin Admin(int replica) => Services(replica).GetRequiredService<IJobAdmin>();

    public IJobClient<TInput, TResult> Client<TInput, TResult>(int replica) =>
        Services(replica).GetRequiredService<IJobClient<TInput, TResult>>();

    public virtual async ValueTask DisposeAsync()
    {
        await StopAllAsync();
        GC.SuppressFinalize(this);
    }
}
