namespace Polling;

/// <summary>Short forms of a client's calls.</summary>
public static class JobClientExtensions
{
    /// <summary>Starts a run with no options of its own.</summary>
    /// <typeparam name="TInput">What the run is started with.</typeparam>
    /// <typeparam name="TResult">What the run produces.</typeparam>
    /// <param name="client">The client.</param>
    /// <param name="input">The run's input.</param>
    /// <param name="cancellationToken">Covers the acceptance only.</param>
    public static ValueTask<JobHandle<TResult>> StartAsync<TInput, TResult>(
        this IJobClient<TInput, TResult> client, TInput input, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(client);
        return client.StartAsync(input, null, cancellationToken);
    }

    /// <summary>Retries a run, unless that could duplicate its work.</summary>
    /// <typeparam name="TInput">What the run was started with.</typeparam>
    /// <typeparam name="TResult">What the run produces.</typeparam>
    /// <param name="client">The client.</param>
    /// <param name="id">The run's id.</param>
    /// <param name="cancellationToken">Covers the acceptance only.</param>
    public static ValueTask<JobHandle<TResult>> RetryAsync<TInput, TResult>(
        this IJobClient<TInput, TResult> client, string id, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(client);
        return client.RetryAsync(id, allowDuplicate: false, cancellationToken);
    }
}
