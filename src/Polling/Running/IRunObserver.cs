namespace Polling;

/// <summary>Those who follow a run, such as through its handle. It is called under the scheduler's lock.</summary>
internal interface IRunObserver<TResult>
{
    /// <summary>Whether it wants the updates before the final one.</summary>
    bool IsWatched { get; }

    void Publish(JobUpdate<TResult> update);
}
