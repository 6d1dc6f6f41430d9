namespace Polling;

/// <summary>
/// Arithmetic on instants and durations, both in <see cref="TimeSpan"/> ticks, that saturates instead of overflowing.
/// </summary>
internal static class Ticks
{
    public const long Never = long.MaxValue;

    /// <summary>How late a real timer may fire in normal operation.</summary>
    public const long TimerSlack = 20 * TimeSpan.TicksPerMillisecond;

    /// <summary>The longest that a timer is set for. Timers refuse 50 days.</summary>
    public const long LongestTimer = 40 * TimeSpan.TicksPerDay;

    public static long From(TimeSpan span) => span == Timeout.InfiniteTimeSpan ? Never : span.Ticks;

    /// <summary>The wait that an answer or an error names; 0 if it names none, or a negative one.</summary>
    public static long FromRetryAfter(TimeSpan? retryAfter) => Math.Max(0, retryAfter.GetValueOrDefault().Ticks);

    public static TimeSpan ToSpan(long duration) => duration == Never ? Timeout.InfiniteTimeSpan : new(duration);

    public static double ToSeconds(long duration) => (double)duration / TimeSpan.TicksPerSecond;

    /// <summary>The time between events that come evenly at a rate.</summary>
    public static long SpacingOf(double perSecond) => (long)Math.Ceiling(TimeSpan.TicksPerSecond / perSecond);

    /// <summary>Adds a duration that is not negative.</summary>
    public static long Add(long instant, long duration) =>
        duration == Never || instant > Never - duration ? Never : instant + duration;

    /// <summary>Moves a date, stopping at the ends of the calendar.</summary>
    public static DateTimeOffset Add(DateTimeOffset date, long duration)
    {
        long ticks = duration < 0 ? date.UtcTicks + duration : Add(date.UtcTicks, duration);
        return new(Math.Clamp(ticks, 0, DateTimeOffset.MaxValue.UtcTicks), TimeSpan.Zero);
    }
}
