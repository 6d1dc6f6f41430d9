namespace Polling.Sqlite;

/// <summary>Gives disk space back: the pages of deleted jobs, and a log that grew while a reader held an old snapshot.</summary>
internal static class SpaceReclaimer
{
    /// <summary>What SQLite lets the log reach before it checkpoints.</summary>
    public const int UsualLogBytes = 4 * 1024 * 1024;

    /// <summary>New jobs soon use this many free pages again.</summary>
    private const int SparePages = 256;
    private const int PagesPerStep = 2048;

    public enum Outcome
    {
        Done,
        MoreToDo,
        Blocked,
    }

    /// <summary>Does a piece that is short enough not to hold up writes. It must not be in a transaction.</summary>
    public static Outcome Step(DatabaseFile database)
    {
        long free = database.Number("PRAGMA freelist_count");
        if (free > SparePages && free > database.Number("PRAGMA page_count") / 4 && database.HasIncrementalVacuum)
        {
            // It frees a page for each row that is read.
            database.Query(_ => 0, $"PRAGMA incremental_vacuum({PagesPerStep})");
            database.HasFreedPages = true;
            return Outcome.MoreToDo;
        }

        // The file itself is cut only by a checkpoint.
        if (!database.HasFreedPages && database.LogBytes <= 2 * UsualLogBytes)
        {
            return Outcome.Done;
        }

        bool isBlocked = database.Number("PRAGMA wal_checkpoint(TRUNCATE)") != 0;
        database.HasFreedPages &= isBlocked;
        return isBlocked ? Outcome.Blocked : Outcome.Done;
    }
}
