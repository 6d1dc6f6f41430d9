namespace Polling;

/// <summary>
/// What <see cref="PollingOptions.PaceByProgress"/> remembers of a run. Its instants are ticks since create started.
/// </summary>
/// <remarks>
/// Progress is often misleading, so the policy may always poll sooner than backoff would, but later only while two
/// rates in a row agree. Once a predicted finish has passed, it backs off anew from that moment.
/// </remarks>
internal sealed record Pace(long FirstAt, double FirstPercent)
{
    /// <summary>How far apart two rates may be and still count as the same.</summary>
    private const double Tolerance = 0.15;

    /// <summary>
    /// A poll that is slightly early costs a whole wait, so polls aim late by this share of the remaining time.
    /// </summary>
    private const double Margin = 0.01;

    /// <summary>
    /// Caps the wait on steady progress, as a multiple of the run's age. Work may still end at any percent.
    /// </summary>
    private const double LongestWaitPerAge = 1.75;

    private long ChangedAt { get; init; } = FirstAt;

    private double Percent { get; init; } = FirstPercent;

    /// <summary>Percent per tick up to the last change, or 0 after an answer with no change.</summary>
    private double Rate { get; init; }

    /// <summary>The first poll that was aimed at the finish.</summary>
    private long? ExpectedAt { get; init; }

    /// <summary>The wait after a good answer. A pure function.</summary>
    /// <param name="settings">The job's settings.</param>
    /// <param name="now">The time of the answer.</param>
    /// <param name="percent">The run's percent.</param>
    /// <param name="backoff">The wait that backoff alone would give, before jitter.</param>
    /// <returns>
    /// The wait; whether it is aimed at the finish, and so must not be shortened by jitter; and what to remember.
    /// </returns>
    public (long Wait, bool IsAimed, Pace Next) After(in JobSettings settings, long now, double? percent, long backoff)
    {
        double initial = settings.InitialDelay;
        double usual = ExpectedAt is null ? backoff : Math.Min(backoff, now + initial);
        double overdue = ExpectedAt is { } expected ? Math.Min(usual, now - expected + (2 * initial)) : usual;
        if (percent is not { } current || current == Percent || now <= ChangedAt)
        {
            return (Within(settings, overdue), false, this with { Rate = 0 });
        }

        double rate = (current - Percent) / (now - ChangedAt);
        Pace next = this with { ChangedAt = now, Percent = current, Rate = rate };
        if (rate < 0)
        {
            return (Within(settings, overdue), false, next);
        }

        // If the two rates agree, use the rate since the start. It is more exact, since percents are usually rounded.
        double overall = (current - FirstPercent) / (now - FirstAt);
        double remaining = ((100 - current) / (Agree(rate, overall) ? overall : rate) * (1 + Margin)) + (initial / 10);
        bool isSteady = ExpectedAt is null && Agree(rate, Rate);
        double longest = isSteady
            ? Math.Max(usual, Math.Min(settings.MaxDelay, LongestWaitPerAge * (now + initial)))
            : usual;
        if (remaining > longest)
        {
            return (Within(settings, longest), false, next);
        }

        long wait = Within(settings, ExpectedAt is null ? remaining : Math.Max(remaining, overdue / 2));
        return (wait, true, next with { ExpectedAt = ExpectedAt ?? Ticks.Add(now, wait) });
    }

    private static bool Agree(double a, double b) => Math.Abs(a - b) <= Tolerance * Math.Max(a, b);

    private static long Within(in JobSettings settings, double wait) =>
        Math.Clamp((long)wait, settings.InitialDelay, settings.MaxDelay);
}
