namespace Polling;

/// <summary>A job whose service reports on many pieces of work in one call.</summary>
/// <remarks>
/// A runner polls its runs together when their waits end at about the same time. A run that is on its own, that the
/// answer leaves out, or that fetches a page after <see cref="Poll.Continue"/> is polled with
/// <see cref="IPollingJob{TInput, TResult}.PollAsync"/>, so the two methods must agree.
/// </remarks>
/// <typeparam name="TInput">What a run is started with.</typeparam>
/// <typeparam name="TResult">What a run produces.</typeparam>
public interface IBatchPollingJob<TInput, TResult> : IPollingJob<TInput, TResult>
{
    /// <summary>The most runs in one call, 1 or more. A batch never has over 1,000.</summary>
    int MaxBatchSize { get; }

    /// <summary>Asks how several pieces of remote work are doing.</summary>
    /// <param name="runs">Runs of one tenant. Each has a ticket, and no two have the same.</param>
    /// <param name="cancellationToken">Canceled when no run waits for this call any more.</param>
    /// <returns>The answers, by ticket. An answer for a ticket that was not asked about is ignored.</returns>
    ValueTask<IReadOnlyDictionary<string, PollOutcome<TResult>>> PollManyAsync(
        IReadOnlyList<PollContext<TInput>> runs, CancellationToken cancellationToken);
}
