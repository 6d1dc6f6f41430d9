namespace Polling.Testing;

/// <summary>A job behind a <see cref="SimulatedRemote"/>.</summary>
internal class ServedJob<TInput, TResult>(
    SimulatedRemote remote, IPollingJob<TInput, TResult> job) : IPollingJob<TInput, TResult>
{
    protected SimulatedRemote Remote => remote;

    public async ValueTask<PollOutcome<TResult>> CreateAsync(
        PollContext<TInput> context, CancellationToken cancellationToken)
    {
        await remote.CallAsync(CallKind.Create, cancellationToken).ConfigureAwait(remote.IsTracked);
        return await job.CreateAsync(context, cancellationToken).ConfigureAwait(remote.IsTracked);
    }

    public async ValueTask<PollOutcome<TResult>> PollAsync(
        PollContext<TInput> context, CancellationToken cancellationToken)
    {
        await remote.CallAsync(CallKind.Poll, cancellationToken).ConfigureAwait(remote.IsTracked);
        return await job.PollAsync(context, cancellationToken).ConfigureAwait(remote.IsTracked);
    }

    public async ValueTask CancelAsync(PollContext<TInput> context, CancellationToken cancellationToken)
    {
        await remote.CallAsync(CallKind.Cancel, cancellationToken).ConfigureAwait(remote.IsTracked);
        await job.CancelAsync(context, cancellationToken).ConfigureAwait(remote.IsTracked);
    }

    public bool IsCreateIdempotent(PollContext<TInput> context) => job.IsCreateIdempotent(context);
}

internal sealed class ServedBatchJob<TInput, TResult>(SimulatedRemote remote, IBatchPollingJob<TInput, TResult> job)
    : ServedJob<TInput, TResult>(remote, job), IBatchPollingJob<TInput, TResult>
{
    private readonly IBatchPollingJob<TInput, TResult> _job = job;

    public int MaxBatchSize => _job.MaxBatchSize;

    public async ValueTask<IReadOnlyDictionary<string, PollOutcome<TResult>>> PollManyAsync(
        IReadOnlyList<PollContext<TInput>> runs, CancellationToken cancellationToken)
    {
        await Remote.CallAsync(CallKind.Poll, cancellationToken).ConfigureAwait(Remote.IsTracked);
        return await _job.PollManyAsync(runs, cancellationToken).ConfigureAwait(Remote.IsTracked);
    }
}
