namespace Polling;

/// <summary>Those who follow a run, such as through its handle. It is called under the scheduler's lock.</summary>
internal interface IRunObserver<TResult>
{
    /// <summary>Whether the observer wants the updates before the final one.</summary>
    bool IsWatched { get; }

    void Publish(JobUpdate<TResult> update);

    /// <summary>A create has answered after the run had ended here.</summary>
    /// <returns>
    /// Whether the run's new owner will get the ticket, so that this process must leave the work alone.
    /// </returns>
    bool TryPassOnLateTicket(string ticket) => false;
}
