namespace Polling;

/// <summary>When a run's next call comes. Pure functions on ticks.</summary>
internal static class Backoff
{
    /// <summary>The length of wait <paramref name="number"/>, counted from 1, before jitter.</summary>
    public static long Capped(in JobSettings settings, int number)
    {
        if (settings.Multiplier == 1 || settings.InitialDelay == 0)
        {
            return settings.InitialDelay;
        }

        // Computed in doubles, where a value that is too large becomes infinity and does not overflow.
        double wait = settings.InitialDelay * Math.Pow(settings.Multiplier, number - 1);
        return wait < settings.MaxDelay ? (long)wait : settings.MaxDelay;
    }

    /// <summary>How many waits a run has begun after this long. It is 0 if the waits do not grow.</summary>
    public static int WaitsWithin(in JobSettings settings, long elapsed)
    {
        if (settings.Multiplier == 1 || settings.InitialDelay == 0)
        {
            return 0;
        }

        // The sum of a geometric series, solved for its length.
        double growth = 1 + (elapsed * (settings.Multiplier - 1) / settings.InitialDelay);
        return 1 + (int)Math.Min(int.MaxValue - 1, Math.Log(growth, settings.Multiplier));
    }

    /// <summary>
    /// Shortens a wait by a share of up to <paramref name="jitter"/>. It comes after the cap, so capped waits still
    /// differ.
    /// </summary>
    /// <param name="wait">The wait.</param>
    /// <param name="jitter">The largest share.</param>
    /// <param name="random">From 0 to below 1.</param>
    public static long Jittered(long wait, double jitter, double random) =>
        wait == 0 ? 0 : Math.Max(1, wait - (long)(wait * jitter * random));

    /// <summary>
    /// A number from 0 to below 1 that depends only on its arguments, so that no thread's timing can change a timeline.
    /// </summary>
    public static double Random(long seed, long run, int number)
    {
        // The SplitMix64 finalizer.
        ulong bits = unchecked((ulong)seed + ((ulong)run * 0x9E3779B97F4A7C15) + ((ulong)number * 0xD1B54A32D192ED03));
        bits = unchecked((bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9);
        bits = unchecked((bits ^ (bits >> 27)) * 0x94D049BB133111EB);
        return ((bits ^ (bits >> 31)) >> 11) / (double)(1UL << 53);
    }

    /// <summary>
    /// Moves a poll that would miss the deadline to just before it, if that moment is still ahead and allowed.
    /// </summary>
    public static long WithLastLook(long due, long now, long notBefore, long deadline, long initialDelay)
    {
        if (due < deadline || deadline == Ticks.Never)
        {
            return due;
        }

        long lastLook = deadline - Math.Min(TimeSpan.TicksPerSecond, initialDelay);
        return lastLook > now && lastLook >= notBefore ? lastLook : due;
    }
}
