namespace Polling;

internal static class LockedReads
{
    /// <summary>Reads something under the scheduler's lock. The delegate allocates, so hot paths do without.</summary>
    public static T Read<T>(this Scheduler scheduler, Func<T> read)
    {
        using (scheduler.Enter())
        {
            return read();
        }
    }
}
