namespace Polling.Sqlite;

/// <summary>
/// Gives disk space back: the pages of deleted runs, and a write-ahead log that grew while a reader held an old
/// snapshot.
/// </summary>
internal static class SpaceReclaimer
{
    /// <summary>What SQLite lets the log reach before it checkpoints.</summary>
    public const int UsualLogBytes = 4 * 1024 * 1024;

    /// <summary>This many free pages are left alone, since new runs will soon use them.</summary>
    private const int SparePages = 256;
    private const int PagesPerStep = 2048;
    private const int PagesPerStepOnFullDisk = 48;

    public enum Outcome
    {
        Done,
        MoreToDo,
        Blocked,
    }

    /// <summary>Does one step, which is short enough not to delay writes. Call it outside any transaction.</summary>
    public static Outcome Step(DatabaseFile database)
    {
        long? free = database.Number("PRAGMA freelist_count");
        if (free > SparePages && free > database.Number("PRAGMA page_count") / 4 && database.HasIncrementalVacuum)
        {
            // This pragma frees one page for each row that is read, so read them all.
            int pages = database.Space.IsReserveLent ? PagesPerStepOnFullDisk : PagesPerStep;
            database.Query(_ => 0, $"PRAGMA incremental_vacuum({pages})");
            database.HasFreedPages = true;
            return Outcome.MoreToDo;
        }

        // Only a checkpoint truncates the file itself.
        if (!database.HasFreedPages && database.LogBytes <= 2 * UsualLogBytes)
        {
            return Outcome.Done;
        }

        bool isBlocked = database.Number("PRAGMA wal_checkpoint(TRUNCATE)") != 0;
        database.HasFreedPages &= isBlocked;
        return isBlocked ? Outcome.Blocked : Outcome.Done;
    }
}
