using System.Runtime.CompilerServices;

namespace Polling;

// These methods run the engine, so they live in a higher layer than the rest of the class.
public static partial class Poll
{
    /// <summary>Fetches a value, at once and then with backoff, until it meets a condition.</summary>
    /// <typeparam name="T">The value's type.</typeparam>
    /// <param name="fetch">Gets the current value.</param>
    /// <param name="isDone">Whether a value is the one to return.</param>
    /// <param name="options">Delays, deadline and error budget.</param>
    /// <param name="timeProvider">The clock; the system's by default.</param>
    /// <param name="cancellationToken">Stops the polling.</param>
    /// <returns>The first value that meets the condition.</returns>
    /// <exception cref="JobException">The deadline passed, or the calls failed.</exception>
    [OverloadResolutionPriority(1)] // An async lambda fits both overloads.
    public static Task<T> UntilAsync<T>(
        Func<CancellationToken, ValueTask<T>> fetch,
        Func<T, bool> isDone,
        PollingOptions? options = null,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(fetch);
        ArgumentNullException.ThrowIfNull(isDone);
        return Unregistered<UntilJob<T>.Condition, T>
            .For(UntilJob<T>.Instance, "Poll.UntilAsync", options, timeProvider)
            .RunAsync(new(fetch, isDone), ticket: "", progress: null, cancellationToken);
    }

    /// <inheritdoc cref="UntilAsync{T}(
    ///     Func{CancellationToken, ValueTask{T}}, Func{T, bool}, PollingOptions?, TimeProvider?, CancellationToken)"/>
    public static Task<T> UntilAsync<T>(
        Func<CancellationToken, Task<T>> fetch,
        Func<T, bool> isDone,
        PollingOptions? options = null,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(fetch);
        return UntilAsync(token => new ValueTask<T>(fetch(token)), isDone, options, timeProvider, cancellationToken);
    }

    /// <inheritdoc cref="UntilAsync{T}(
    ///     Func{CancellationToken, ValueTask{T}}, Func{T, bool}, PollingOptions?, TimeProvider?, CancellationToken)"/>
    [OverloadResolutionPriority(-1)] // A bare new() means the options.
    public static Task<T> UntilAsync<T>(
        Func<CancellationToken, ValueTask<T>> fetch, Func<T, bool> isDone, CancellationToken cancellationToken) =>
        UntilAsync(fetch, isDone, null, null, cancellationToken);

    /// <inheritdoc cref="UntilAsync{T}(
    ///     Func{CancellationToken, ValueTask{T}}, Func{T, bool}, PollingOptions?, TimeProvider?, CancellationToken)"/>
    [OverloadResolutionPriority(-2)]
    public static Task<T> UntilAsync<T>(
        Func<CancellationToken, Task<T>> fetch, Func<T, bool> isDone, CancellationToken cancellationToken) =>
        UntilAsync(fetch, isDone, null, null, cancellationToken);

    /// <inheritdoc cref="UntilAsync{T}(
    ///     Func{CancellationToken, ValueTask{T}}, Func{T, bool}, PollingOptions?, TimeProvider?, CancellationToken)"/>
    [OverloadResolutionPriority(1)]
    public static Task<T> UntilAsync<T>(
        Func<CancellationToken, ValueTask<T>> fetch,
        Func<T, bool> isDone,
        PollingOptions? options,
        CancellationToken cancellationToken) =>
        UntilAsync(fetch, isDone, options, null, cancellationToken);

    /// <inheritdoc cref="UntilAsync{T}(
    ///     Func{CancellationToken, ValueTask{T}}, Func{T, bool}, PollingOptions?, TimeProvider?, CancellationToken)"/>
    public static Task<T> UntilAsync<T>(
        Func<CancellationToken, Task<T>> fetch,
        Func<T, bool> isDone,
        PollingOptions? options,
        CancellationToken cancellationToken) =>
        UntilAsync(fetch, isDone, options, null, cancellationToken);
}
