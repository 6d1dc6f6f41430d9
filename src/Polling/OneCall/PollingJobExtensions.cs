using System.Runtime.CompilerServices;

namespace Polling;

/// <summary>Runs a job in one call, with no runner to set up.</summary>
/// <remarks>
/// The limits in <see cref="PollingOptions"/> span the runs of a registered job, so they do not apply here.
/// </remarks>
public static class PollingJobExtensions
{
    /// <summary>Creates the remote work and polls it until it is done.</summary>
    /// <typeparam name="TInput">What the run is started with.</typeparam>
    /// <typeparam name="TResult">What the run produces.</typeparam>
    /// <param name="job">The job.</param>
    /// <param name="input">The run's input.</param>
    /// <param name="options">Delays, deadline and error budget.</param>
    /// <param name="timeProvider">The clock; the system's by default.</param>
    /// <param name="cancellationToken">Cancels the run, the remote work included.</param>
    /// <returns>The result.</returns>
    /// <exception cref="JobFailedException">The remote work or the calls failed.</exception>
    /// <exception cref="JobTimeoutException">The deadline passed.</exception>
    public static Task<TResult> RunAsync<TInput, TResult>(
        this IPollingJob<TInput, TResult> job,
        TInput input,
        PollingOptions? options = null,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default) =>
        Unregistered<TInput, TResult>.For(job, null, options, timeProvider)
            .RunAsync(input, ticket: null, progress: null, cancellationToken);

    /// <inheritdoc cref="RunAsync{TInput, TResult}(
    ///     IPollingJob{TInput, TResult}, TInput, PollingOptions?, TimeProvider?, CancellationToken)"/>
    [OverloadResolutionPriority(-1)] // A bare new() means the options.
    public static Task<TResult> RunAsync<TInput, TResult>(
        this IPollingJob<TInput, TResult> job, TInput input, CancellationToken cancellationToken) =>
        job.RunAsync(input, options: null, timeProvider: null, cancellationToken);

    /// <inheritdoc cref="RunAsync{TInput, TResult}(
    ///     IPollingJob{TInput, TResult}, TInput, PollingOptions?, TimeProvider?, CancellationToken)"/>
    public static Task<TResult> RunAsync<TInput, TResult>(
        this IPollingJob<TInput, TResult> job,
        TInput input,
        PollingOptions? options,
        CancellationToken cancellationToken) =>
        job.RunAsync(input, options, timeProvider: null, cancellationToken);

    /// <summary>
    /// Creates the remote work and polls it until it is done, reporting each update in order, the final one included.
    /// </summary>
    /// <typeparam name="TInput">What the run is started with.</typeparam>
    /// <typeparam name="TResult">What the run produces.</typeparam>
    /// <param name="job">The job.</param>
    /// <param name="input">The run's input.</param>
    /// <param name="progress">
    /// Gets the updates. If it throws, the run is canceled and that exception is passed on.
    /// </param>
    /// <param name="options">Delays, deadline and error budget.</param>
    /// <param name="timeProvider">The clock; the system's by default.</param>
    /// <param name="cancellationToken">Cancels the run, the remote work included.</param>
    /// <returns>The result.</returns>
    [OverloadResolutionPriority(-1)] // A null second argument means "no options".
    public static Task<TResult> RunAsync<TInput, TResult>(
        this IPollingJob<TInput, TResult> job,
        TInput input,
        IProgress<JobUpdate<TResult>> progress,
        PollingOptions? options = null,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(progress);
        return Unregistered<TInput, TResult>.For(job, null, options, timeProvider)
            .RunAsync(input, ticket: null, progress, cancellationToken);
    }

    /// <inheritdoc cref="RunAsync{TInput, TResult}(
    ///     IPollingJob{TInput, TResult}, TInput, IProgress{JobUpdate{TResult}},
    ///     PollingOptions?, TimeProvider?, CancellationToken)"/>
    [OverloadResolutionPriority(-2)]
    public static Task<TResult> RunAsync<TInput, TResult>(
        this IPollingJob<TInput, TResult> job,
        TInput input,
        IProgress<JobUpdate<TResult>> progress,
        CancellationToken cancellationToken) =>
        job.RunAsync(input, progress, options: null, timeProvider: null, cancellationToken);

    /// <inheritdoc cref="RunAsync{TInput, TResult}(
    ///     IPollingJob{TInput, TResult}, TInput, IProgress{JobUpdate{TResult}},
    ///     PollingOptions?, TimeProvider?, CancellationToken)"/>
    [OverloadResolutionPriority(-2)]
    public static Task<TResult> RunAsync<TInput, TResult>(
        this IPollingJob<TInput, TResult> job,
        TInput input,
        IProgress<JobUpdate<TResult>> progress,
        PollingOptions? options,
        CancellationToken cancellationToken) =>
        job.RunAsync(input, progress, options, timeProvider: null, cancellationToken);
}
