using System.Threading.Channels;

namespace Polling;

/// <summary>The handle of a run that was found already finished.</summary>
internal sealed class FinishedHandle<TResult>(JobUpdate<TResult> final, Clock clock) : JobHandle<TResult>
{
    public override string Id => final.JobId;

    public override JobUpdate<TResult> Current => final;

    public override Task<JobUpdate<TResult>> Completion { get; } = Task.FromResult(final);

    public override ChannelReader<JobUpdate<TResult>> Watch(
        int capacity = DefaultCapacity, CancellationToken cancellationToken = default)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(capacity);
        var feed = new Feed<JobUpdate<TResult>>(clock, capacity);
        feed.Overwrite(final);
        feed.End();
        return feed;
    }

    public override Task CancelAsync(CancellationToken cancellationToken = default) => Task.CompletedTask;

    public override ValueTask PollNowAsync(CancellationToken cancellationToken = default) => default;
}
