using System.Threading.Channels;

namespace Polling;

/// <summary>
/// Operators on channels.
/// Each starts reading its source at the call, and goes on until the source ends or its token is canceled.
/// </summary>
/// <remarks>
/// An operator keeps 64 values for a slow consumer, unless it says otherwise, and past that stops reading the source.
/// A source that fails passes on its own exception.
/// </remarks>
public static class ChannelOperators
{
    /// <summary>
    /// Gives a value once nothing newer has come for a period. When the source ends, a held value is given at once.
    /// </summary>
    /// <typeparam name="T">The values' type.</typeparam>
    /// <param name="source">The values.</param>
    /// <param name="quietPeriod">How long the source must be quiet.</param>
    /// <param name="timeProvider">The clock; the system's by default.</param>
    /// <param name="maxWait">
    /// The longest time from the first held value until the newest is given, even if the source is never quiet.
    /// </param>
    /// <param name="cancellationToken">Ends the output as canceled, and stops reading the source.</param>
    public static ChannelReader<T> Debounce<T>(
        this ChannelReader<T> source,
        TimeSpan quietPeriod,
        TimeProvider? timeProvider = null,
        TimeSpan? maxWait = null,
        CancellationToken cancellationToken = default) =>
        new DebounceOperator<T>(Source.Of(source), timeProvider, Period.Of(quietPeriod), Period.OrNever(maxWait))
            .Open(cancellationToken);

    /// <summary>
    /// Gives the first value at once, and then at the end of each window one held value, which opens the next window.
    /// When the source ends, its last value is given at once if it has not been.
    /// </summary>
    /// <typeparam name="T">The values' type.</typeparam>
    /// <param name="source">The values.</param>
    /// <param name="interval">The length of a window.</param>
    /// <param name="timeProvider">The clock; the system's by default.</param>
    /// <param name="latest">Whether a window gives its newest value or its first.</param>
    /// <param name="cancellationToken">Ends the output as canceled, and stops reading the source.</param>
    public static ChannelReader<T> Throttle<T>(
        this ChannelReader<T> source,
        TimeSpan interval,
        TimeProvider? timeProvider = null,
        bool latest = true,
        CancellationToken cancellationToken = default) =>
        new ThrottleOperator<T>(Source.Of(source), timeProvider, Period.Of(interval), latest).Open(cancellationToken);

    /// <summary>
    /// Ends with a <see cref="TimeoutException"/> when the source is silent for a gap, counted from the start.
    /// A slow consumer is not a silent source.
    /// </summary>
    /// <typeparam name="T">The values' type.</typeparam>
    /// <param name="source">The values.</param>
    /// <param name="gap">The silence that is too long.</param>
    /// <param name="timeProvider">The clock; the system's by default.</param>
    /// <param name="cancellationToken">Ends the output as canceled, and stops reading the source.</param>
    public static ChannelReader<T> Timeout<T>(
        this ChannelReader<T> source,
        TimeSpan gap,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default) =>
        new TimeoutOperator<T>(Source.Of(source), timeProvider, Period.Of(gap)).Open(cancellationToken);

    /// <summary>
    /// Gives every value, in order, that much later, and then ends as the source did. It holds up to 10,000 values.
    /// </summary>
    /// <typeparam name="T">The values' type.</typeparam>
    /// <param name="source">The values.</param>
    /// <param name="delay">How much later.</param>
    /// <param name="timeProvider">The clock; the system's by default.</param>
    /// <param name="cancellationToken">Ends the output as canceled, and stops reading the source.</param>
    public static ChannelReader<T> Delay<T>(
        this ChannelReader<T> source,
        TimeSpan delay,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default) =>
        new DelayOperator<T>(Source.Of(source), timeProvider, Period.Of(delay)).Open(cancellationToken);

    /// <summary>
    /// Gives the values of two sources as they come. It ends when both have ended, or at the first failure.
    /// </summary>
    /// <typeparam name="T">The values' type.</typeparam>
    /// <param name="first">One source.</param>
    /// <param name="second">The other.</param>
    /// <param name="timeProvider">A test clock that should see this operator's work.</param>
    /// <param name="cancellationToken">Ends the output as canceled, and stops reading the sources.</param>
    public static ChannelReader<T> Merge<T>(
        this ChannelReader<T> first,
        ChannelReader<T> second,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default) =>
        new MergeOperator<T>([Source.Of(first), Source.Of(second)], timeProvider).Open(cancellationToken);

    /// <summary>
    /// Gives the values of many sources as they come. It ends when all have ended, or at the first failure.
    /// </summary>
    /// <typeparam name="T">The values' type.</typeparam>
    /// <param name="sources">The sources.</param>
    /// <param name="timeProvider">A test clock that should see this operator's work.</param>
    /// <param name="cancellationToken">Ends the output as canceled, and stops reading the sources.</param>
    public static ChannelReader<T> Merge<T>(
        this IEnumerable<ChannelReader<T>> sources,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(sources);
        return new MergeOperator<T>([.. sources.Select(source => Source.Of(source, nameof(sources)))], timeProvider)
            .Open(cancellationToken);
    }

    /// <summary>
    /// Gives the newest value of each source whenever either has a new one, once both have had one.
    /// It ends when both have ended, when one ends without a value, or at the first failure.
    /// </summary>
    /// <typeparam name="TFirst">The first source's values.</typeparam>
    /// <typeparam name="TSecond">The second source's values.</typeparam>
    /// <param name="first">One source.</param>
    /// <param name="second">The other.</param>
    /// <param name="timeProvider">A test clock that should see this operator's work.</param>
    /// <param name="cancellationToken">Ends the output as canceled, and stops reading the sources.</param>
    public static ChannelReader<(TFirst First, TSecond Second)> CombineLatest<TFirst, TSecond>(
        this ChannelReader<TFirst> first,
        ChannelReader<TSecond> second,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default) =>
        new CombineLatestOperator<TFirst, TSecond>(Source.Of(first), Source.Of(second), timeProvider)
            .Open(cancellationToken);

    /// <summary>
    /// Gives every value to each of several readers. The slowest sets the pace, so all of them must be read.
    /// </summary>
    /// <typeparam name="T">The values' type.</typeparam>
    /// <param name="source">The values.</param>
    /// <param name="readers">How many readers to make.</param>
    /// <param name="timeProvider">A test clock that should see this operator's work.</param>
    /// <param name="cancellationToken">Ends every reader as canceled, and stops reading the source.</param>
    public static IReadOnlyList<ChannelReader<T>> Share<T>(
        this ChannelReader<T> source,
        int readers,
        TimeProvider? timeProvider = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(readers);
        var share = new ShareOperator<T>(Source.Of(source), timeProvider, readers);

        // Reading starts when the last reader joins, so it cannot be over before then, and Join never returns null.
        return [.. Enumerable.Range(0, readers).Select(_ => share.Join(cancellationToken)!)];
    }
}
