namespace Polling;

/// <summary>A job that stands for others, any of which may poll in batches.</summary>
internal interface IMayPollInBatches<TInput, TResult>
{
    /// <summary>
    /// The largest batch size of those jobs: 1 if none polls in batches, and null while it is unknown.
    /// </summary>
    int? MaxBatchSize { get; }

    /// <inheritdoc cref="Batching.PollBatchAsync"/>
    ValueTask<PollOutcome<TResult>?[]> PollBatchAsync(PollContext<TInput>[] runs, CancellationToken cancellationToken);
}

/// <summary>Asks any job about batches, whether it polls in them itself or stands for one that does.</summary>
internal static class Batching
{
    /// <summary>The job's batch size, which is 1 if it polls each run alone. This may run user code.</summary>
    public static int? SizeOf<TInput, TResult>(IPollingJob<TInput, TResult> job) => job switch
    {
        IBatchPollingJob<TInput, TResult> batchJob => batchJob.MaxBatchSize,
        IMayPollInBatches<TInput, TResult> standIn => standIn.MaxBatchSize,
        _ => 1,
    };

    /// <returns>An answer for each run, in their order; null for a run that the job left out.</returns>
    public static async ValueTask<PollOutcome<TResult>?[]> PollBatchAsync<TInput, TResult>(
        IPollingJob<TInput, TResult> job, PollContext<TInput>[] runs, CancellationToken cancellationToken)
    {
        bool isTracked = runs[0].TimeProvider is IWorkTracker;
        if (job is IMayPollInBatches<TInput, TResult> standIn)
        {
            return await standIn.PollBatchAsync(runs, cancellationToken).ConfigureAwait(isTracked);
        }

        var outcomes = new PollOutcome<TResult>?[runs.Length];
        if (job is IBatchPollingJob<TInput, TResult> batchJob)
        {
            // The list is read-only, since runs would get each other's answers if the job sorted it.
            var byTicket = await batchJob.PollManyAsync(runs.AsReadOnly(), cancellationToken).ConfigureAwait(isTracked)
                ?? throw new InvalidOperationException("PollManyAsync returned null. Return the answers by ticket.");
            for (int i = 0; i < runs.Length; i++)
            {
                if (byTicket.TryGetValue(runs[i].Ticket, out PollOutcome<TResult> outcome))
                {
                    outcomes[i] = outcome;
                }
            }
        }

        return outcomes;
    }
}
