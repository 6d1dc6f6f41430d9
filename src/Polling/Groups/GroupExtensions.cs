namespace Polling;

/// <summary>Starts groups.</summary>
public static class GroupExtensions
{
    /// <summary>The size of a batch of starts. Starts that are in flight together share a store's commit.</summary>
    private const int StartsAtOnce = 256;

    /// <summary>
    /// Starts a job for each input. If one cannot be started, those that were are canceled, and the cause is thrown.
    /// </summary>
    /// <typeparam name="TInput">What a run is started with.</typeparam>
    /// <typeparam name="TResult">What a run produces.</typeparam>
    /// <param name="client">The client.</param>
    /// <param name="inputs">One input for each job.</param>
    /// <param name="onFailure">What the first job that ends without a result does to the others.</param>
    /// <param name="cancellationToken">Covers the acceptance only.</param>
    public static Task<JobGroup<TResult>> StartGroupAsync<TInput, TResult>(
        this IJobClient<TInput, TResult> client,
        IEnumerable<TInput> inputs,
        OnFailure onFailure = OnFailure.CancelTheRest,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(client);
        ArgumentNullException.ThrowIfNull(inputs);
        return Enum.IsDefined(onFailure)
            ? StartAllAsync(client, [.. inputs], onFailure, cancellationToken)
            : throw new ArgumentOutOfRangeException(nameof(onFailure));
    }

    /// <inheritdoc cref="StartGroupAsync{TInput, TResult}(
    ///     IJobClient{TInput, TResult}, IEnumerable{TInput}, OnFailure, CancellationToken)"/>
    public static Task<JobGroup<TResult>> StartGroupAsync<TInput, TResult>(
        this IJobClient<TInput, TResult> client, IEnumerable<TInput> inputs, CancellationToken cancellationToken) =>
        client.StartGroupAsync(inputs, OnFailure.CancelTheRest, cancellationToken);

    private static async Task<JobGroup<TResult>> StartAllAsync<TInput, TResult>(
        IJobClient<TInput, TResult> client, TInput[] inputs, OnFailure onFailure, CancellationToken cancellationToken)
    {
        List<Task<JobHandle<TResult>>> starts = [];
        try
        {
            foreach (TInput[] batch in inputs.Chunk(StartsAtOnce))
            {
                starts.AddRange(batch.Select(async input =>
                    await client.StartAsync(input, null, cancellationToken).ConfigureAwait(false)));
                await Task.WhenAll(starts[^batch.Length..]).ConfigureAwait(false);
            }
        }
        catch
        {
            await JobGroup<TResult>
                .CancelAllAsync(starts.Where(start => start.IsCompletedSuccessfully).Select(start => start.Result))
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            throw;
        }

        return new JobGroup<TResult>([.. starts.Select(start => start.Result)], onFailure);
    }
}
