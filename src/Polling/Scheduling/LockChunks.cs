namespace Polling;

/// <summary>
/// Does long work under the scheduler's lock one chunk at a time, so that it holds up no poll and no reader.
/// </summary>
internal static class LockChunks
{
    /// <summary>The most runs that one chunk deals with.</summary>
    public const int Length = 128;

    /// <param name="scheduler">The scheduler, whose lock the caller does not hold.</param>
    /// <param name="chunk">Runs under the lock, and says whether there is more.</param>
    public static void InChunks(this Scheduler scheduler, Func<bool> chunk)
    {
        while (true)
        {
            using (scheduler.Enter())
            {
                if (!chunk())
                {
                    return;
                }
            }

            scheduler.YieldToWaiters();
        }
    }

    /// <param name="scheduler">The scheduler, whose lock the caller does not hold.</param>
    /// <param name="items">The items.</param>
    /// <param name="step">Runs under the lock for each item.</param>
    public static void InChunks<T>(this Scheduler scheduler, IEnumerable<T> items, Action<T> step)
    {
        foreach (T[] chunk in items.Chunk(Length))
        {
            using (scheduler.Enter())
            {
                Array.ForEach(chunk, step);
            }

            scheduler.YieldToWaiters();
        }
    }
}
