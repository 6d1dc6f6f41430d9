using System.Text;
using Microsoft.Data.Sqlite;
using Microsoft.Win32.SafeHandles;

namespace Polling.Sqlite;

/// <summary>An open database that no other store uses, with its prepared statements. It is not thread-safe.</summary>
internal sealed class DatabaseFile : IDisposable
{
    private readonly Dictionary<string, SqliteCommand> _statements = [];
    private readonly SqliteConnection _connection;
    private readonly FileLock? _fileLock;
    private readonly string _path;

    /// <exception cref="JobStoreException">The file cannot be used. It has not been changed.</exception>
    public DatabaseFile(string path, IReadOnlyList<string> schema)
    {
        try
        {
            // Resolve links, so that two names for one file take the same lock.
            var file = new FileInfo(path);
            _path = file.LinkTarget is null ? file.FullName : file.ResolveLinkTarget(returnFinalTarget: true)!.FullName;
            Directory.CreateDirectory(Path.GetDirectoryName(_path)!);
            _fileLock = new FileLock(_path);

            // Even reading needs room, for the log's index.
            Space = new(this, _path);
            Space.ReleaseReserve();
            if (FindProblem(schema) is { } problem)
            {
                throw new InvalidDataException(problem);
            }

            _fileLock.LockDatabase();
            _connection = Connect(SqliteOpenMode.ReadWriteCreate);

            // This pragma writes to a file that has it already, which would fail on a full disk.
            if (Number("PRAGMA page_count") == 0)
            {
                Execute("PRAGMA auto_vacuum = INCREMENTAL");
            }

            Execute($"""
                PRAGMA journal_mode = WAL;
                PRAGMA synchronous = FULL;
                PRAGMA fullfsync = ON;
                PRAGMA cache_size = -16384;
                PRAGMA journal_size_limit = {2 * SpaceReclaimer.UsualLogBytes}
                """);
            Schema.Migrate(this, schema);
            HasIncrementalVacuum = Schema.TryEnableIncrementalVacuum(this);
            Space.TryTakeReserve();
            TryRepairRows();
        }
        catch (Exception error)
            when (error is IOException or InvalidDataException or UnauthorizedAccessException or SqliteException)
        {
            Dispose();
            throw new JobStoreException($"The job store {path} cannot be opened. {error.Message}", error);
        }
    }

    private DatabaseFile(string path, SqliteOpenMode mode)
    {
        _path = path;
        _connection = Connect(mode);
        Space = new(this, path);
    }

    public bool IsReadOnly => _fileLock is null;

    public DiskSpace Space { get; }

    /// <summary>A handle on the file, on Linux. Closing a handle of one's own would release SQLite's locks.</summary>
    public SafeFileHandle? Handle => _fileLock?.Database;

    public bool HasIncrementalVacuum { get; }

    /// <summary>Whether pages have been freed since the last checkpoint.</summary>
    public bool HasFreedPages { get; set; }

    public long LogBytes => new FileInfo(_path + "-wal") is { Exists: true } log ? log.Length : 0;

    /// <summary>Opens a second connection, whose reads block no write. Dispose it before this one.</summary>
    /// <exception cref="JobStoreException">The file cannot be opened again.</exception>
    public DatabaseFile OpenReader()
    {
        try
        {
            return new(_path, SqliteOpenMode.ReadOnly);
        }
        catch (SqliteException error)
        {
            throw new JobStoreException($"The job store {_path} cannot be read. {error.Message}", error);
        }
    }

    /// <summary>Runs a statement whose parameters are ?1, ?2 and so on.</summary>
    /// <returns>The number of rows that it changed.</returns>
    public int Execute(string sql, params ReadOnlySpan<object?> arguments)
    {
        SqliteCommand statement = Bind(sql, arguments);
        int changed = statement.ExecuteNonQuery();

        // A prepared statement would keep its last values alive, and those can be large.
        for (int i = 0; i < arguments.Length; i++)
        {
            statement.Parameters[i].Value = DBNull.Value;
        }

        return changed;
    }

    /// <summary>The first column of the first row, or null if there is no row.</summary>
    public long? Number(string sql, params ReadOnlySpan<object?> arguments) =>
        (long?)Bind(sql, arguments).ExecuteScalar();

    public List<T> Query<T>(Func<SqliteDataReader, T> read, string sql, params ReadOnlySpan<object?> arguments)
    {
        using SqliteDataReader reader = Bind(sql, arguments).ExecuteReader();
        List<T> rows = [];
        while (reader.Read())
        {
            rows.Add(read(reader));
        }

        return rows;
    }

    /// <summary>After some errors SQLite rolls back by itself, and after others it leaves that to us.</summary>
    public void RollBack()
    {
        if (SQLitePCL.raw.sqlite3_get_autocommit(_connection.Handle) == 0)
        {
            Execute("ROLLBACK");
        }
    }

    public void Dispose()
    {
        foreach (SqliteCommand statement in _statements.Values)
        {
            statement.Dispose();
        }

        _connection?.Dispose();
        _fileLock?.Dispose();
    }

    /// <summary>The driver would cut a long text at its first NUL, so such a text is stored as a blob.</summary>
    private static object ToParameter(object? argument)
    {
        const int LongestKeptWhole = 512;
        return argument is string text && text.Contains('\0') && Encoding.UTF8.GetByteCount(text) > LongestKeptWhole
            ? Encoding.UTF8.GetBytes(text)
            : argument ?? DBNull.Value;
    }

    private void TryRepairRows()
    {
        try
        {
            Execute("BEGIN");
            Space.Write(() => JobRows.RepairFalseSplits(this));
            Execute("COMMIT");
        }
        catch (Exception error) when (error is SqliteException or IOException)
        {
            // The records can be read as they are, and the next start tries again.
            RollBack();
        }
    }

    private string? FindProblem(IReadOnlyList<string> schema)
    {
        if (Directory.Exists(_path))
        {
            return "It is a folder. Give the name of a file.";
        }

        if (new FileInfo(_path) is not { Exists: true, Length: > 0 })
        {
            return null;
        }

        // SQLite would take a file of one byte for an empty database, and write over it.
        Span<byte> header = stackalloc byte[16];
        using (var start = new FileStream(_path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite))
        {
            start.ReadAtLeast(header, header.Length, throwOnEndOfStream: false);
        }

        if (!header.SequenceEqual("SQLite format 3\0"u8))
        {
            return "It is not a SQLite database. Move it away, or use another file.";
        }

        // Inspect the file read-only, since even closing a connection can write to it. The exception is a journal left
        // by a first start that was cut short: only a writer can roll that back.
        using var inspected = new DatabaseFile(
            _path, File.Exists(_path + "-journal") ? SqliteOpenMode.ReadWrite : SqliteOpenMode.ReadOnly);
        return Schema.FindProblem(inspected, schema);
    }

    private SqliteConnection Connect(SqliteOpenMode mode)
    {
        var connection = new SqliteConnection(new SqliteConnectionStringBuilder
        {
            DataSource = _path,
            Mode = mode,
            Pooling = false,
            DefaultTimeout = 5,
        }.ToString());
        connection.Open();
        return connection;
    }

    private SqliteCommand Bind(string sql, ReadOnlySpan<object?> arguments)
    {
        if (!_statements.TryGetValue(sql, out SqliteCommand? statement))
        {
            _statements[sql] = statement = new SqliteCommand(sql, _connection);
            for (int i = 1; i <= arguments.Length; i++)
            {
                statement.Parameters.Add(new SqliteParameter { ParameterName = $"?{i}" });
            }
        }

        for (int i = 0; i < arguments.Length; i++)
        {
            statement.Parameters[i].Value = ToParameter(arguments[i]);
        }

        return statement;
    }
}
