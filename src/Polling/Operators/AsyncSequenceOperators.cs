using System.Threading.Channels;

namespace Polling;

/// <summary>
/// The operators of <see cref="ChannelOperators"/>, on async sequences. Each enumeration reads the source anew,
/// from its first <c>MoveNextAsync</c> until it is disposed.
/// </summary>
public static class AsyncSequenceOperators
{
    /// <inheritdoc cref="ChannelOperators.Debounce"/>
    public static IAsyncEnumerable<T> Debounce<T>(
        this IAsyncEnumerable<T> source,
        TimeSpan quietPeriod,
        TimeProvider? timeProvider = null,
        TimeSpan? maxWait = null,
        CancellationToken cancellationToken = default)
    {
        Source<T> values = Source.Of(source);
        long quiet = Period.Of(quietPeriod);
        long longest = Period.OrNever(maxWait);
        return Operator<T>.Sequence(
            () => new DebounceOperator<T>(values, timeProvider, quiet, longest), cancellationToken);
    }

    /// <inheritdoc cref="ChannelOperators.Throttle"/>
    public static IAsyncEnumerable<T> Throttle<T>(
        this IAsyncEnumerable<T> source,
        TimeSpan interval,
        TimeProvider? timeProvider = null,
        bool latest = true,
        CancellationToken cancellationToken = default)
    {
        Source<T> values = Source.Of(source);
        long period = Period.Of(interval);
        return Operator<T>.Sequence(
            () => new ThrottleOperator<T>(values, timeProvider, period, latest), cancellationToken);
    }

    /// <inheritdoc cref="ChannelOperators.Timeout"/>
    public static IAsyncEnumerable<T> Timeout<T>(
        this IAsyncEnumerable<T> source,
        TimeSpan gap,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default)
    {
        Source<T> values = Source.Of(source);
        long period = Period.Of(gap);
        return Operator<T>.Sequence(() => new TimeoutOperator<T>(values, timeProvider, period), cancellationToken);
    }

    /// <inheritdoc cref="ChannelOperators.Delay"/>
    public static IAsyncEnumerable<T> Delay<T>(
        this IAsyncEnumerable<T> source,
        TimeSpan delay,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default)
    {
        Source<T> values = Source.Of(source);
        long period = Period.Of(delay);
        return Operator<T>.Sequence(() => new DelayOperator<T>(values, timeProvider, period), cancellationToken);
    }

    /// <inheritdoc
    ///     cref="ChannelOperators.Merge{T}(ChannelReader{T}, ChannelReader{T}, TimeProvider?, CancellationToken)"/>
    public static IAsyncEnumerable<T> Merge<T>(
        this IAsyncEnumerable<T> first,
        IAsyncEnumerable<T> second,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default)
    {
        Source<T>[] all = [Source.Of(first), Source.Of(second)];
        return Operator<T>.Sequence(() => new MergeOperator<T>(all, timeProvider), cancellationToken);
    }

    /// <inheritdoc cref="ChannelOperators.Merge{T}(IEnumerable{ChannelReader{T}}, TimeProvider?, CancellationToken)"/>
    public static IAsyncEnumerable<T> Merge<T>(
        this IEnumerable<IAsyncEnumerable<T>> sources,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(sources);
        Source<T>[] all = [.. sources.Select(source => Source.Of(source, nameof(sources)))];
        return Operator<T>.Sequence(() => new MergeOperator<T>(all, timeProvider), cancellationToken);
    }

    /// <inheritdoc cref="ChannelOperators.CombineLatest"/>
    public static IAsyncEnumerable<(TFirst First, TSecond Second)> CombineLatest<TFirst, TSecond>(
        this IAsyncEnumerable<TFirst> first,
        IAsyncEnumerable<TSecond> second,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default)
    {
        Source<TFirst> left = Source.Of(first);
        Source<TSecond> right = Source.Of(second);
        return Operator<(TFirst, TSecond)>.Sequence(
            () => new CombineLatestOperator<TFirst, TSecond>(left, right, timeProvider), cancellationToken);
    }

    /// <summary>
    /// Makes the enumerations that overlap share one enumeration of the source, which lasts as long as any of them
    /// does.
    /// Each gets the values from the moment that it joins, and the slowest sets the pace.
    /// </summary>
    /// <typeparam name="T">The values' type.</typeparam>
    /// <param name="source">The values.</param>
    /// <param name="readers">
    /// How many enumerations must have begun before the source is read, so that none of them misses a value.
    /// </param>
    /// <param name="timeProvider">A test clock that should see this operator's work.</param>
    /// <param name="cancellationToken">Ends every enumeration as canceled.</param>
    public static IAsyncEnumerable<T> Share<T>(
        this IAsyncEnumerable<T> source,
        int readers = 1,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(readers);
        return new SharedSequence<T>(Source.Of(source), timeProvider, readers).ReadAsync(cancellationToken);
    }

    /// <summary>
    /// Starts reading a sequence into a channel. <see cref="ChannelReader{T}.ReadAllAsync"/> goes the other way.
    /// </summary>
    /// <typeparam name="T">The values' type.</typeparam>
    /// <param name="source">The values.</param>
    /// <param name="capacity">The most values read ahead of the consumer.</param>
    /// <param name="timeProvider">A test clock that should see this operator's work.</param>
    /// <param name="cancellationToken">Ends the channel as canceled, and disposes the enumeration.</param>
    public static ChannelReader<T> ToChannel<T>(
        this IAsyncEnumerable<T> source,
        int capacity = Stage.Buffer,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(capacity);
        return new MergeOperator<T>([Source.Of(source)], timeProvider, capacity).Open(cancellationToken);
    }
}
