using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Polling.CrashRig;

namespace Polling.Sqlite.Tests;

public sealed class FileTests : IDisposable
{
    private readonly TempDatabase _database = new();
    private readonly VirtualClock _clock = NewClock();

    public void Dispose() => _database.Dispose();

    [Fact]
    public async Task The_database_is_in_WAL_mode_with_full_sync_and_can_be_read_while_it_is_in_use()
    {
        await _database.Store.SaveAsync(Record("a"));

        Assert.Equal(("wal", 1L), (_database.Sql("PRAGMA journal_mode"), _database.Sql("SELECT count(*) FROM jobs")));
        Assert.Equal([2], await _database.Store.Database.Run(isWrite: false, database => database.Query(row => row.GetInt32(0), "PRAGMA synchronous"), default));
    }

    [Fact]
    public async Task Writes_that_arrive_together_share_a_commit_and_so_its_fate()
    {
        using var hold = new ManualResetEventSlim();
        DatabaseThread thread = _database.Store.Database;
        _ = thread.Run(isWrite: false, _ => hold.Wait(Patience), default);
        Task[] writes = [.. Enumerable.Range(0, 100).Select(i => _database.Store.SaveAsync(Record($"{i}")).AsTask()), thread.Run(isWrite: true, database => database.Execute("not SQL"), default)];

        hold.Set();

        await Task.WhenAll(writes.Select(write => Assert.ThrowsAsync<JobStoreException>(() => write)));
        Assert.Empty(await _database.Store.LoadPendingAsync());
    }

    [Theory]
    [InlineData("text", "It is not a SQLite database")]
    [InlineData("one byte", "It is not a SQLite database")]
    [InlineData("truncated", "malformed")]
    [InlineData("foreign", "another application")]
    [InlineData("newer", "newer version of Polling: its schema is version 4, and this version reads up to 3")]
    public async Task A_file_that_is_not_for_this_version_fails_the_start_and_is_left_untouched(string kind, string message)
    {
        if (kind is "newer" or "truncated")
        {
            new SqliteJobStore(_database.Path, [.. Schema.Steps, "CREATE TABLE later (x)"]).Dispose();
        }

        _ = kind == "foreign" ? _database.Sql("CREATE TABLE customers (name)") : null;
        byte[] before = kind switch { "text" => "my notes\n"u8.ToArray(), "one byte" => [10], "truncated" => File.ReadAllBytes(_database.Path)[..5000], _ => File.ReadAllBytes(_database.Path) };
        await File.WriteAllBytesAsync(_database.Path, before);
        HostApplicationBuilder builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Services.AddPolling().UseSqlite(_database.Path);
        using IHost host = builder.Build();

        var error = await Assert.ThrowsAsync<JobStoreException>(() => host.StartAsync());

        Assert.StartsWith($"The job store {_database.Path} cannot be opened.", error.Message);
        Assert.Contains(message, error.Message);
        Assert.Equal(before, await File.ReadAllBytesAsync(_database.Path));
    }

    [Fact]
    public async Task A_second_process_or_store_on_the_file_fails_and_the_first_goes_on()
    {
        await _database.Store.SaveAsync(Record("a"));
        using var second = new WorkerProcess("Polling.SqliteWorker", _database.Path, "unused", "0");

        Assert.Contains("in use by another process", Assert.Single(await second.Lines.ToListAsync()));
        Assert.Contains("in use", Assert.Throws<JobStoreException>(() => new SqliteJobStore(_database.Path)).Message);
        if (!OperatingSystem.IsWindows())
        {
            Assert.Contains("in use", Assert.Throws<JobStoreException>(() => new SqliteJobStore(File.CreateSymbolicLink(_database.Path + ".link", _database.Path).FullName)).Message);
        }

        await _database.Store.SaveAsync(Record("b"));
        _database.Close();
        Assert.Equal(2, (await _database.Store.LoadPendingAsync()).Count);
    }

    [Fact]
    public async Task A_missing_folder_is_made_and_a_folder_or_a_second_choice_of_store_is_refused()
    {
        var store = new SqliteJobStore(Path.Combine(_database.Path, "new", "jobs.db"));
        store.Dispose();

        await Assert.ThrowsAsync<ObjectDisposedException>(async () => await store.SaveAsync(Record("a")));
        Assert.Contains("It is a folder", Assert.Throws<JobStoreException>(() => new SqliteJobStore(_database.Path)).Message);
        Assert.Contains("Choose one", Assert.Throws<InvalidOperationException>(() => new ServiceCollection().AddPolling().UseSqlite("a.db").UseSqlite("a.db").UseSqlite("b.db")).Message);
    }

    [Fact]
    public async Task On_a_full_disk_a_start_fails_and_a_running_job_saves_its_result_when_there_is_room()
    {
        string large = new('x', 100_000);
        await using var runner = new PollingRunner(_database.Store, new StoreOptions(), _clock);
        var client = runner.Register("job", Script().Done(large));
        JobHandle<string> running = await client.StartAsync("small");
        Task LimitPagesAsync(int pages) => _database.Store.Database.Run(isWrite: false, database => database.Execute($"PRAGMA max_page_count = {pages}"), default);
        await LimitPagesAsync(1);

        Assert.Contains("disk is full", (await Assert.ThrowsAsync<JobStoreException>(async () => await client.StartAsync(large))).Message);
        await _clock.AdvanceAsync(Sec(60));
        Assert.False(running.Current.IsFinal);

        await LimitPagesAsync(10_000);
        Assert.Equal(large, await _clock.RunUntilAsync(running.WaitAsync()));
    }

    [Fact]
    public async Task A_row_that_was_damaged_from_outside_does_not_stop_the_others()
    {
        await _database.Store.SaveAsync(Record("good"));
        _database.Sql("INSERT INTO jobs VALUES (7, 'job', 'bad', 5, 'Nonsense', 1, 'soon', x'FF00', 1.5, x'C0')");
        await using var runner = new PollingRunner(_database.Store, new StoreOptions(), _clock);
        runner.Register("job", Script());

        ResumeReport report = await runner.ResumeAsync();

        Assert.Equal((1, "bad"), (report.Resumed, Assert.Single(report.Skipped).JobId));
    }

    [Fact]
    public async Task A_migration_keeps_the_rows_and_one_that_fails_changes_nothing()
    {
        await _database.Store.SaveAsync(Record("a"));
        _database.Close();
        string[] next = [.. Schema.Steps, "ALTER TABLE jobs ADD COLUMN later TEXT"];

        Assert.Throws<JobStoreException>(() => new SqliteJobStore(_database.Path, [.. next, "not SQL"]));
        Assert.Equal((long)Schema.Steps.Count, _database.Sql("PRAGMA user_version"));

        using var migrated = new SqliteJobStore(_database.Path, next);
        Assert.Equal("a", Assert.Single(await migrated.LoadPendingAsync()).Id);
        Assert.Equal((long)next.Length, _database.Sql("PRAGMA user_version"));
    }

    [Fact]
    public async Task Runs_that_had_a_tenant_before_labels_were_kept_are_found_by_it()
    {
        new SqliteJobStore(_database.Path, [.. Schema.Steps.Take(2)]).Dispose();
        _database.Sql("""
            INSERT INTO jobs (name, id, state, pending, checkpoint, input) VALUES
                ('job', 'plain', 'Waiting', 1, '{"version":1,"tenant":"acm\u00E9"}', '1'),
                ('job', 'damaged', 'Waiting', 1, '{"tenant"', '1'),
                ('job', 'chain', 'Waiting', 1, '{"version":1,"tenant":"acm\u00E9","stageInput":', '1');
            INSERT INTO payloads VALUES (3, 'stage', '[]}')
            """);

        Assert.Equal(["plain", "chain"], (await _database.Store.SearchAsync(new() { JobName = "job", Tenant = "acmé" })).Select(record => record.Id));
    }

    [Fact]
    public async Task A_finished_run_whose_checkpoint_an_earlier_release_cut_at_a_tag_is_found_by_its_labels()
    {
        new SqliteJobStore(_database.Path).Dispose();
        _database.Sql("""
            INSERT INTO jobs (name, id, state, pending, finished_at, checkpoint, input)
            VALUES ('job', 'cut', 'Succeeded', 0, 1, '{"version":1,"ticket":"t","tenant":"acme","tags":{"a":"1","stageInput":', '1');
            INSERT INTO payloads VALUES (1, 'stage', '"2"}}')
            """);

        var query = new RecordQuery { JobName = "job", Tenant = "acme", Ticket = "t", Tags = new Dictionary<string, string> { ["stageInput"] = "2" } };

        Assert.Equal("cut", Assert.Single(await _database.Store.SearchAsync(query)).Id);
    }

    [Fact]
    public async Task Tickets_are_indexed_only_for_a_job_that_somebody_looks_up_by_ticket()
    {
        Task SaveAsync(string name, int count) => Task.WhenAll(Enumerable.Range(0, count).Select(i => _database.Store.SaveAsync(
            Record($"{i}") with { JobName = name, FinishedAt = _clock.Start, Checkpoint = $$"""{"version":1,"ticket":"t{{i}}"}""" }).AsTask()));
        await SaveAsync("job", 1200);
        Assert.Equal(0L, _database.Sql("SELECT count(*) FROM labels"));

        Assert.Equal("1199", Assert.Single(await _database.Store.SearchAsync(new() { JobName = "job", Ticket = "t1199" })).Id);
        await Task.WhenAll(SaveAsync("job", 1201), SaveAsync("other", 10));

        Assert.Equal(1201L, _database.Sql("SELECT count(*) FROM labels"));
    }

    // The fixture was left by a process that crashed 10 s after the clock's start. It is never regenerated.
    [Fact]
    public async Task A_version_1_database_opens_whole()
    {
        File.Copy(Path.Combine(AppContext.BaseDirectory, "Fixtures", "version-1.db"), _database.Path);
        await _clock.AdvanceAsync(Sec(20));
        var job = Script().Answer(context => Poll.Done($"{context.Input} via {context.Ticket}{(context.TryGetPartial(out string? partial) ? $" with {partial}" : "")} at {context.Elapsed.TotalSeconds:0}"));
        await using var runner = new PollingRunner(_database.Store, new StoreOptions(), _clock);
        var client = runner.Register("job", job, Options(o => (o.MaxActiveJobs, o.InitialDelay, o.MaxDelay) = (4, Ms(1), Ms(1))));

        Assert.Empty((await runner.ResumeAsync()).Skipped);
        await _clock.AdvanceAsync(Sec(1000));

        Assert.Equal(
            [
                "succeeded Succeeded é",
                "failed Failed RemoteFailed E1",
                "timed-out TimedOut busy",
                "waiting Succeeded waiting via t-waiting with so far at 20",
                "held Succeeded held via t-held at 601",
                "in-doubt Failed CreateUncertain ",
                "canceling Canceled ",
                "queued Succeeded queued via ticket-1 at 0",
            ],
            (await client.ListAsync()).Jobs.Select(update => $"{update.Key} {update.State} {(update.Error is JobFailedException e ? $"{e.Reason} {e.Code}" : update.Value ?? update.Error!.InnerException?.Message)}"));
        Assert.Equal("t-canceling", Assert.Single(job.Of(CallKind.Cancel)).Ticket);
    }

    private static JobRecord Record(string id) => new() { JobName = "job", Id = id, IsPending = true, Input = "\"x\"", Checkpoint = """{"version":1,"needsCreate":true}""" };
}
