using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace Polling.Sqlite;

/// <summary>
/// Keeps a second store off a database, by locks that the system releases however the process ends.
/// SQLite's own exclusive mode would also shut out backups and people who only want to look.
/// </summary>
/// <remarks>
/// One lock is on a file beside the database. On Unix that file can be deleted, and .NET's locking can be turned off,
/// so on Linux there is a second lock on a byte of the database itself.
/// </remarks>
internal sealed partial class FileLock : IDisposable
{
    private const string InUse =
        "It is in use by another process, or by another store in this one. Stop that one, or give each its own file.";

    // This set is checked before any file is opened. Merely closing a second handle on the database would release the
    // locks that SQLite has on it in this process.
    private static readonly HashSet<string> InThisProcess = [];

    private readonly string _path;
    private readonly FileStream _lockFile;

    /// <param name="path">The database, with links resolved.</param>
    /// <exception cref="IOException">The database is in use.</exception>
    public FileLock(string path)
    {
        _path = path;
        lock (InThisProcess)
        {
            _lockFile = InThisProcess.Contains(path) ? throw new IOException(InUse) : OpenLockFile(path + ".lock");
            InThisProcess.Add(path);
        }
    }

    /// <summary>The handle that has the second lock. It is null where there is no such lock.</summary>
    public SafeFileHandle? Database { get; private set; }

    /// <summary>Takes the second lock, before the database is opened for writing. It creates a missing file.</summary>
    /// <exception cref="IOException">The database is in use.</exception>
    public void LockDatabase()
    {
        const int TryAgain = 11, AccessDenied = 13;
        if (OperatingSystem.IsLinux() && Environment.Is64BitProcess)
        {
            Database = File.OpenHandle(
                _path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.ReadWrite | FileShare.Delete);

            // Any other error means that the file system has no such locks.
            if (!TrySet(Database, LockType.Write) && Marshal.GetLastPInvokeError() is TryAgain or AccessDenied)
            {
                throw new IOException(InUse);
            }
        }
    }

    public void Dispose()
    {
        if (Database is not null)
        {
            // A child process that is just being started shares the handle for a moment, and would keep the lock.
            TrySet(Database, LockType.None);
            Database.Dispose();
        }

        lock (InThisProcess)
        {
            _lockFile.Dispose();
            InThisProcess.Remove(_path);
        }
    }

    private static FileStream OpenLockFile(string path)
    {
        try
        {
            return new FileStream(path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None);
        }
        catch (IOException error) when (File.Exists(path))
        {
            throw new IOException(InUse, error);
        }
    }

    private static bool TrySet(SafeFileHandle file, LockType type)
    {
        // F_OFD_SETLK. Unlike a lock from FileStream.Lock, this lock belongs to the handle, so SQLite's own unlocking
        // leaves it alone.
        const int SetHandleLock = 37;

        // The locked byte lies past the 512 bytes at 1 GiB that SQLite locks.
        var range = new LockRange { Type = type, Start = (1L << 30) + 1024, Length = 1 };
        return Control(file, SetHandleLock, ref range) == 0;
    }

    [LibraryImport("libc", EntryPoint = "fcntl", SetLastError = true)]
    private static partial int Control(SafeFileHandle file, int command, ref LockRange range);

    private enum LockType : short
    {
        Write = 1,
        None = 2,
    }

    /// <summary>Linux's <c>struct flock</c>.</summary>
    [StructLayout(LayoutKind.Sequential)]
    private struct LockRange
    {
        public LockType Type;
        public short Whence;
        public long Start;
        public long Length;
        public int ProcessId;
    }
}
