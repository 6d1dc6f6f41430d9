using Microsoft.Data.Sqlite;
using Polling.CrashRig;

namespace Polling.Sqlite.Tests;

/// <summary>How much the store writes and keeps, who may open it, and how to copy it.</summary>
public sealed class DiskTests : IDisposable
{
    private const long Megabyte = 1024 * 1024;

    private static readonly DateTimeOffset Noon = new(2030, 1, 1, 12, 0, 0, TimeSpan.Zero);

    private readonly TempDatabase _database = new();

    private long LogBytes => new FileInfo(_database.Path + "-wal").Length;

    private long FileBytes => new FileInfo(_database.Path).Length;

    public void Dispose() => _database.Dispose();

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_large_input_or_an_unchanged_large_partial_is_written_once(bool isInput)
    {
        VirtualClock clock = NewClock();
        string large = new('x', (int)Megabyte);
        var job = Script().Answer(context => context.Polls == 100
            ? Poll.Done("ok")
            : Poll.Started(new string('t', context.Polls + 1)).WithPartial(isInput ? $"{context.Polls}" : large));
        await using var runner = new PollingRunner(_database.Store, new StoreOptions(), clock);

        // While a reader holds a snapshot, the log keeps everything that is written.
        using SqliteConnection reader = HoldSnapshot();
        await clock.RunUntilAsync(runner.Register("job", job).RunAsync(isInput ? large : "x"));

        Assert.InRange(LogBytes, Megabyte, 3 * Megabyte);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task The_large_input_of_a_later_stage_is_written_once_and_comes_back_whole(bool isLastStage)
    {
        VirtualClock clock = NewClock();
        string large = new string('x', (int)Megabyte) + "é😀\\\",\"input\":,\"stageInput\":}";
        IPollingJob<string, string> chain = Script().Done(large).Then(Script().Answer(context => context.Polls == 100
            ? Poll.Done($"{context.Input == large}")
            : Poll.Started(new string('t', context.Polls + 1)).WithPartial($"{context.Polls}")));
        chain = isLastStage ? chain : chain.Then(Script().Answer(context => Poll.Done(context.Input)));
        JobHandle<string> handle;
        await _database.Store.LoadPendingAsync();
        using SqliteConnection reader = HoldSnapshot();
        await using (var first = new PollingRunner(_database.Store, new StoreOptions(), clock))
        {
            handle = await first.Register("job", chain).StartAsync("x");
            await clock.AdvanceAsync(TimeSpan.FromMinutes(20));
        }

        await using var second = new PollingRunner(_database.Store, new StoreOptions(), clock);
        JobHandle<string> resumed = (await second.Register("job", chain).FindAsync(handle.Id))!;

        Assert.Equal(handle.Current.Ticket, resumed.Current.Ticket);
        Assert.Equal("True", await clock.RunUntilAsync(resumed.WaitAsync()));
        Assert.InRange(LogBytes, Megabyte, 4 * Megabyte);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task The_file_and_its_log_shrink_when_old_jobs_are_removed_also_if_a_release_made_the_file(bool isReleased)
    {
        if (isReleased)
        {
            File.Copy(Released.PathOf("0.1.0", "jobs.db"), _database.Path);
        }

        await FillAsync();
        await _database.Store.DeleteFinishedAsync("big", Noon.AddDays(-1));
        Assert.InRange(FileBytes, 20 * Megabyte, 40 * Megabyte);

        await _database.Store.DeleteFinishedAsync("big", Noon);

        Assert.InRange(FileBytes + LogBytes, 1, 2 * Megabyte);
        Assert.Equal("ok", _database.Sql("PRAGMA integrity_check"));
    }

    // Real time is its subject: the store tidies up when it has been quiet for a moment.
    [Fact]
    public async Task They_also_shrink_with_no_further_write_once_a_reader_has_left()
    {
        await _database.Store.LoadPendingAsync();
        using (HoldSnapshot())
        {
            await FillAsync();
            await Task.WhenAll(Enumerable.Range(0, 100).Select(i => _database.Store.DeleteAsync("big", $"{i}").AsTask()));
            await _database.Store.DeleteFinishedAsync("big", Noon);
            Assert.True(LogBytes > 20 * Megabyte);
        }

        using var patience = new CancellationTokenSource(Patience);
        using var timer = new PeriodicTimer(Ms(50));
        while (FileBytes + LogBytes > 2 * Megabyte)
        {
            await timer.WaitForNextTickAsync(patience.Token);
        }
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_second_process_is_refused_even_with_no_lock_file_or_with_file_locking_off(bool deletesLockFile)
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "Only Linux has the second lock.");
        await _database.Store.SaveAsync(Finished("a"));
        _database.Sql("SELECT count(*) FROM jobs");
        if (deletesLockFile)
        {
            File.Delete(_database.Path + ".lock");
        }

        Dictionary<string, string> environment = new() { ["DOTNET_SYSTEM_IO_DISABLEFILELOCKING"] = deletesLockFile ? "0" : "1" };
        using var second = new WorkerProcess(environment, "Polling.SqliteWorker", _database.Path, "unused", "0");

        Assert.Contains("in use by another process", Assert.Single(await second.Lines.ToListAsync()));
        Assert.Contains("in use", Assert.Throws<JobStoreException>(() => new SqliteJobStore(_database.Path)).Message);
        await _database.Store.SaveAsync(Finished("b"));
    }

    [Fact]
    public async Task The_backup_of_the_manual_has_every_job_while_the_store_is_in_use()
    {
        await Task.WhenAll(Enumerable.Range(0, 50).Select(i => _database.Store.SaveAsync(Finished($"{i}")).AsTask()));
        string backup = Path.Combine(Path.GetDirectoryName(_database.Path)!, "backup.db");

        _database.Sql($"VACUUM INTO '{backup}'");

        using var restored = new SqliteJobStore(backup);
        Assert.Equal(await _database.Store.ListAsync("big", null, 0, 100), await restored.ListAsync("big", null, 0, 100));
        Assert.Equal(50, (await restored.ListAsync("big", null, 0, 100)).Count);
    }

    [Fact]
    public async Task The_migration_moves_large_texts_and_counts_finished_runs_and_both_follow_later_changes()
    {
        string large = new('é', 5000);
        File.Copy(Released.PathOf("0.1.0", "jobs.db"), _database.Path);
        _database.Sql($"UPDATE jobs SET input = '{large}', value = '{large}!' WHERE key = 'failed'");
        string Counts(string from) => (string)_database.Sql($"SELECT group_concat(name || state || jobs, ' ' ORDER BY name, state) FROM {from} WHERE jobs > 0")!;
        void AssertCounted() => Assert.Equal(Counts("(SELECT name, state, count(*) jobs FROM jobs WHERE finished_at IS NOT NULL GROUP BY 1, 2)"), Counts("finished_counts"));

        JobRecord failed = (await _database.Store.FindByKeyAsync("job", "failed"))!;
        Assert.Equal((large, large + "!", 2L), (failed.Input, failed.Value, _database.Sql("SELECT count(*) FROM payloads")));
        AssertCounted();

        await _database.Store.SaveAsync(Finished("new"));
        await _database.Store.SaveAsync(failed with { State = JobState.Queued, FinishedAt = null });
        AssertCounted();
        await _database.Store.SaveAsync(failed with { State = JobState.Succeeded });
        AssertCounted();
        _database.Sql($"INSERT INTO labels VALUES ('job', 'tenant', 'acme', {failed.Position})");
        await _database.Store.DeleteAsync("job", failed.Id);
        AssertCounted();
        Assert.Equal(0L, _database.Sql("SELECT (SELECT count(*) FROM payloads) + (SELECT count(*) FROM labels)"));
    }

    private static JobRecord Finished(string id) =>
        new() { JobName = "big", Id = id, State = JobState.Succeeded, FinishedAt = Noon, Input = "1", Checkpoint = "{}" };

    private Task FillAsync() =>
        Task.WhenAll(Enumerable.Range(0, 100).Select(i => _database.Store.SaveAsync(Finished($"{i}") with { Value = new string('x', 250_000) }).AsTask()));

    private SqliteConnection HoldSnapshot()
    {
        var connection = new SqliteConnection(new SqliteConnectionStringBuilder { DataSource = _database.Path, Pooling = false }.ToString());
        connection.Open();
        using var snapshot = new SqliteCommand("BEGIN; SELECT count(*) FROM jobs", connection);
        snapshot.ExecuteNonQuery();
        return connection;
    }
}
