using System.Runtime.InteropServices;
using Microsoft.Data.Sqlite;
using Microsoft.Win32.SafeHandles;

namespace Polling.Sqlite;

/// <summary>Keeps enough room on the disk that a full store can still be opened, and can remove runs.</summary>
/// <remarks>
/// Even a delete needs room in the write-ahead log, and the log is only emptied by a checkpoint, which needs room in
/// the database. So a write allocates its pages in the database before it commits, and a reserve file holds room that
/// is lent to the log. Only the database thread uses this class.
/// </remarks>
/// <param name="database">The database.</param>
/// <param name="path">Its file.</param>
internal sealed partial class DiskSpace(DatabaseFile database, string path)
{
    private const int ReserveBytes = 1024 * 1024;

    /// <summary>A start must leave this much for the writes of the runs that have been accepted.</summary>
    private const int HeadroomBytes = 1024 * 1024;
    private const int AllocationStep = 256 * 1024;
    private const string FullMessage = "The disk is full, or the file has reached a limit on its size.";

    private readonly string _reservePath = path + ".reserve";
    private bool _hasReserve;

    /// <summary>Whether the log may have only the reserve's room, so that work must go in small steps.</summary>
    public bool IsReserveLent { get; private set; }

    /// <summary>Whether an error may be for lack of room. SQLite reports a quota or a limit as an I/O error.</summary>
    public static bool MayBeFull(Exception? error) => error
        is IOException
        or SqliteException { SqliteErrorCode: SQLitePCL.raw.SQLITE_FULL or SQLitePCL.raw.SQLITE_IOERR };

    /// <summary>Makes a transaction's writes, and claims the room that they need. Call it before the commit.</summary>
    /// <exception cref="IOException">There is no such room.</exception>
    public void Write(Action writes)
    {
        long pagesBefore = Pragma("PRAGMA page_count");
        long? lastPosition = database.Number("SELECT coalesce(max(position), 0) FROM jobs");
        writes();
        long pages = Pragma("PRAGMA page_count");
        bool hasStart = database.Number(
            "SELECT EXISTS (SELECT 1 FROM jobs WHERE position > ?1 AND state = 'Queued' AND pending)",
            lastPosition) == 1;
        if (!hasStart && pages <= pagesBefore)
        {
            return;
        }

        long pageSize = Pragma("PRAGMA page_size");
        long needed = pages * pageSize;
        if (hasStart)
        {
            long freeInFile = Pragma("PRAGMA freelist_count") * pageSize;
            needed += Math.Max(0, HeadroomBytes - freeInFile);
        }

        if (!TryTakeReserve() || !TryAllocate(needed, committed: pagesBefore * pageSize))
        {
            throw new IOException(FullMessage);
        }
    }

    /// <summary>Gives the log all the room that there is, until <see cref="TakeReserveBack"/>.</summary>
    public void LendReserve()
    {
        IsReserveLent = true;
        ReleaseReserve();
        TryEmptyLog();
    }

    /// <summary>Takes the reserve back at once, so that no other program fills its room.</summary>
    public void TakeReserveBack()
    {
        IsReserveLent = false;
        TryEmptyLog();
        TryTakeReserve();
    }

    public void ReleaseReserve()
    {
        _hasReserve = false;
        Try(() => File.Delete(_reservePath));
    }

    public bool TryTakeReserve() => _hasReserve = _hasReserve || Try(CreateReserve);

    private static bool Try(Action action)
    {
        try
        {
            action();
            return true;
        }
        catch (Exception)
        {
            // The write that needs the room fails by itself, and reports that.
            return false;
        }
    }

    private void CreateReserve()
    {
        using SafeFileHandle reserve =
            File.OpenHandle(_reservePath, FileMode.Create, FileAccess.Write, preallocationSize: ReserveBytes);
        RandomAccess.SetLength(reserve, ReserveBytes);
    }

    private void TryEmptyLog() => Try(() =>
    {
        database.RollBack();
        database.Execute("PRAGMA wal_checkpoint(TRUNCATE)");
    });

    /// <summary>
    /// Makes the file long enough, on Linux. SQLite ignores what lies past its last page, and a checkpoint cuts it off.
    /// </summary>
    private bool TryAllocate(long needed, long committed)
    {
        const int FileTooLarge = 27, NoSpace = 28, OverQuota = 122;
        if (database.Handle is not { } file)
        {
            return true;
        }

        // Any other error means that the file system cannot allocate ahead.
        long length = RandomAccess.GetLength(file);
        long more = Math.Max(needed - length, AllocationStep);
        if (needed <= length || Allocate(file, length, more) is not (FileTooLarge or NoSpace or OverQuota))
        {
            return true;
        }

        // A failed call may keep what it got, which would be all the room that was left.
        long keep = Math.Max(length, committed);
        if (RandomAccess.GetLength(file) > keep)
        {
            RandomAccess.SetLength(file, keep);
        }

        return false;
    }

    private long Pragma(string sql) => database.Number(sql).GetValueOrDefault();

    [LibraryImport("libc", EntryPoint = "posix_fallocate")]
    private static partial int Allocate(SafeFileHandle file, long offset, long length);
}
