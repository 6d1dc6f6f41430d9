using Microsoft.Data.Sqlite;

namespace Polling.Sqlite;

/// <summary>The tables, and the migrations from each older version of them.</summary>
internal static class Schema
{
    /// <summary>"Poll" in ASCII, in the file's header.</summary>
    public const int ApplicationId = 0x506F6C6C;

    /// <summary>
    /// Step n takes a database from version n to n + 1. A released step never changes; add a new step.
    /// </summary>
    /// <remarks>SQLite stores the text of each CREATE statement, so even its line breaks must stay.</remarks>
    public static IReadOnlyList<string> Steps { get; } =
    [
        """
        CREATE TABLE jobs (
            position    INTEGER PRIMARY KEY,
            name        TEXT NOT NULL,
            id          TEXT NOT NULL,
            key         TEXT,
            state       TEXT NOT NULL,
            pending     INTEGER NOT NULL,
            finished_at INTEGER, -- in 100 ns ticks since 0001-01-01 UTC
            checkpoint  TEXT NOT NULL,
            value       TEXT,
            input       TEXT NOT NULL,
            UNIQUE (name, id)
        );
        CREATE INDEX jobs_by_name ON jobs (name);
        CREATE INDEX jobs_by_key ON jobs (name, key) WHERE key IS NOT NULL;
        CREATE INDEX jobs_pending ON jobs (position) WHERE pending = 1;
        CREATE INDEX jobs_by_end ON jobs (name, state) WHERE finished_at IS NOT NULL;
        CREATE INDEX jobs_by_age ON jobs (name, finished_at) WHERE pending = 0;
        """,
        """
        -- Positions must never be reused, and adding AUTOINCREMENT takes a new table.
        ALTER TABLE jobs RENAME TO jobs_1;
        CREATE TABLE jobs (
            position    INTEGER PRIMARY KEY AUTOINCREMENT,
            name        TEXT NOT NULL,
            id          TEXT NOT NULL,
            key         TEXT,
            state       TEXT NOT NULL,
            pending     INTEGER NOT NULL,
            finished_at INTEGER, -- in 100 ns ticks since 0001-01-01 UTC
            checkpoint  TEXT NOT NULL,
            value       TEXT,          -- empty if it is in payloads
            input       TEXT NOT NULL, -- empty if it is in payloads
            UNIQUE (name, id)
        );
        CREATE TABLE payloads (
            job  INTEGER NOT NULL, -- a position
            kind TEXT NOT NULL,    -- 'input', 'value' or 'stage'
            json TEXT NOT NULL,
            PRIMARY KEY (job, kind)
        );
        INSERT INTO payloads SELECT position, 'input', input FROM jobs_1 WHERE length(input) > 2000;
        INSERT INTO payloads SELECT position, 'value', value FROM jobs_1 WHERE length(value) > 2000;
        INSERT INTO jobs
            SELECT position, name, id, key, state, pending, finished_at, checkpoint,
                iif(length(value) > 2000, '', value), iif(length(input) > 2000, '', input)
            FROM jobs_1;
        DROP TABLE jobs_1;
        CREATE INDEX jobs_by_name ON jobs (name);
        CREATE INDEX jobs_by_key ON jobs (name, key) WHERE key IS NOT NULL;
        CREATE INDEX jobs_pending ON jobs (position) WHERE pending = 1;
        CREATE INDEX jobs_by_end ON jobs (name, state) WHERE finished_at IS NOT NULL;
        CREATE INDEX jobs_by_age ON jobs (name, finished_at) WHERE pending = 0;

        -- Finds runs by anything but their id and key, such as a tenant, a tag or a ticket.
        -- A run with no such label has no row.
        CREATE TABLE labels (
            name  TEXT NOT NULL,
            label TEXT NOT NULL,
            text  TEXT NOT NULL,
            job   INTEGER NOT NULL, -- a position
            PRIMARY KEY (name, label, text, job)
        ) WITHOUT ROWID;
        CREATE INDEX labels_by_job ON labels (job);

        -- Lets finished runs be counted without reading them.
        CREATE TABLE finished_counts (name TEXT NOT NULL, state TEXT NOT NULL, jobs INTEGER NOT NULL, PRIMARY KEY (name, state)) WITHOUT ROWID;
        INSERT INTO finished_counts
            SELECT name, state, count(*) FROM jobs WHERE finished_at IS NOT NULL GROUP BY name, state;

        CREATE TRIGGER job_added AFTER INSERT ON jobs WHEN new.finished_at IS NOT NULL BEGIN
            INSERT INTO finished_counts VALUES (new.name, new.state, 1) ON CONFLICT DO UPDATE SET jobs = jobs + 1;
        END;
        CREATE TRIGGER job_changed AFTER UPDATE ON jobs WHEN old.finished_at IS NOT NULL OR new.finished_at IS NOT NULL BEGIN
            UPDATE finished_counts SET jobs = jobs - 1 WHERE name = old.name AND state = old.state AND old.finished_at IS NOT NULL;
            INSERT INTO finished_counts SELECT new.name, new.state, 1 WHERE new.finished_at IS NOT NULL ON CONFLICT DO UPDATE SET jobs = jobs + 1;
        END;
        CREATE TRIGGER job_removed AFTER DELETE ON jobs BEGIN
            UPDATE finished_counts SET jobs = jobs - 1 WHERE name = old.name AND state = old.state AND old.finished_at IS NOT NULL;
            DELETE FROM payloads WHERE job = old.position;
            DELETE FROM labels WHERE job = old.position;
        END
        """,
        """
        -- Lists the jobs whose finished runs have their tickets in labels.
        -- filled_to is the position up to which the older runs have been added.
        CREATE TABLE ticket_indexes (name TEXT PRIMARY KEY, filled_to INTEGER NOT NULL) WITHOUT ROWID;

        -- A checkpoint whose end is in payloads stops after a property's name.
        INSERT OR IGNORE INTO labels
            SELECT name, 'tenant', json ->> 'tenant', position
            FROM (
                SELECT name, position, iif(json_valid(checkpoint), checkpoint, checkpoint || '0}') AS json
                FROM jobs WHERE instr(checkpoint, '"tenant"'))
            WHERE iif(json_valid(json), json ->> 'tenant', NULL) IS NOT NULL
        """,
    ];

    /// <summary>Says why this version must not write to a database, or null if it may.</summary>
    public static string? FindProblem(DatabaseFile database, IReadOnlyList<string> steps)
    {
        long? version = database.Number("PRAGMA user_version");
        if (database.Number("PRAGMA application_id") == ApplicationId)
        {
            return version > steps.Count
                ? $"It is from a newer version of Polling: its schema is version {version}, "
                    + $"and this version reads up to {steps.Count}. Upgrade Polling, or use another file."
                : null;
        }

        return version != 0 || database.Number("SELECT count(*) FROM sqlite_schema") > 0
            ? "It is the database of another application, or of a newer version of Polling. "
                + "Give the jobs a file of their own."
            : null;
    }

    /// <summary>Runs the steps that are due in one transaction, so that a crash leaves the old version whole.</summary>
    public static void Migrate(DatabaseFile database, IReadOnlyList<string> steps)
    {
        int version = (int)database.Number("PRAGMA user_version")!;
        if (version < steps.Count)
        {
            database.Execute($"""
                BEGIN IMMEDIATE;
                {string.Join(";\n", steps.Skip(version))};
                PRAGMA application_id = {ApplicationId};
                PRAGMA user_version = {steps.Count};
                COMMIT
                """);
        }
    }

    /// <summary>Rewrites a file that was made without incremental vacuum, which is the only way to add it.</summary>
    /// <returns>
    /// Whether the file has it now.
    /// If the disk has no room for the rewrite, the file works as it is, and the next start tries again.
    /// </returns>
    public static bool TryEnableIncrementalVacuum(DatabaseFile database)
    {
        const int Incremental = 2;
        try
        {
            if (database.Number("PRAGMA auto_vacuum") != Incremental)
            {
                database.Execute("PRAGMA auto_vacuum = INCREMENTAL; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)");
            }

            return true;
        }
        catch (SqliteException)
        {
            return false;
        }
    }
}
