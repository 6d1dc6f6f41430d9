namespace Polling.Sqlite.Tests;

/// <summary>What the store does on a disk that is really full, so that the log cannot grow either.</summary>
public sealed class FullDiskTests
{
    private static readonly string Large = new('x', 100_000);

    private readonly VirtualClock _clock = NewClock();

    [Fact]
    public Task Finished_runs_fill_a_disk_and_expire_and_the_store_recovers() => SmallDisk.RunAsync(SmallDisk.Volume, FillAndExpireAsync);

    [Fact]
    public Task Finished_runs_reach_a_limit_on_file_size_and_expire_and_the_store_recovers() => SmallDisk.RunAsync(SmallDisk.FileSizeLimit, FillAndExpireAsync);

    [Fact]
    public Task On_a_disk_that_another_program_has_filled_the_file_opens_and_removal_makes_room() => SmallDisk.RunAsync(SmallDisk.Volume, async path =>
    {
        // Old and young records share their pages, so that removal and the vacuum after it have much to write.
        JobRecord Finished(int number) =>
            new() { JobName = "job", Id = $"{number}", FinishedAt = _clock.Start.AddDays(number % 4 / 3), Input = $"{number}", Value = Large[..1000], Checkpoint = "{}" };
        JobRecord start = Finished(-1) with { State = JobState.Queued, IsPending = true, FinishedAt = null };
        using (var first = new SqliteJobStore(path))
        {
            await Task.WhenAll(Enumerable.Range(0, 2400).Select(number => first.SaveAsync(Finished(number)).AsTask()));
        }

        SmallDisk.FillWith(path + ".other");
        using var store = new SqliteJobStore(path);
        Assert.Contains("disk is full", (await Assert.ThrowsAsync<JobStoreException>(async () => await store.SaveAsync(start))).Message);

        await store.DeleteFinishedAsync("job", _clock.Start);

        Assert.Equal(600, (await store.ListAsync("job", null, 0, 3000)).Count);
        await store.DeleteFinishedAsync("job", _clock.Start.AddDays(1));
        await store.SaveAsync(start);
    });

    private async Task FillAndExpireAsync(string path)
    {
        bool isSlowDone = false;
        var job = Script().Answer(context => context.Input != "slow" || isSlowDone ? Poll.Done("ok") : Poll.Pending());
        PollingOptions options = Options(o => (o.KeepFinishedFor, o.Timeout) = (TimeSpan.FromDays(1), Timeout.InfiniteTimeSpan));
        List<string> accepted = [];
        async Task FillAsync(IJobClient<string, string> client, string input)
        {
            var refusal = await Assert.ThrowsAsync<JobStoreException>(async () =>
            {
                while (accepted.Count < 1000)
                {
                    JobHandle<string> run = await client.StartAsync(input);
                    accepted.Add(run.Id);
                    await _clock.RunUntilAsync(run.WaitAsync());
                }
            });
            Assert.Contains("disk is full", refusal.Message);
        }

        using (var store = new SqliteJobStore(path))
        {
            await using var runner = new PollingRunner(store, new StoreOptions(), _clock);
            var client = runner.Register("job", job, options);
            JobHandle<string> slow = await client.StartAsync("slow");
            await FillAsync(client, Large);
            await FillAsync(client, Large[..20_000]);
            Assert.InRange(accepted.Count, 150, 400);

            // One group commit has both starts that are refused and the end of a running run.
            isSlowDone = true;
            Task refused = Task.WhenAll(Enumerable.Range(0, 20).Select(_ => client.StartAsync(Large).AsTask()));
            await slow.PollNowAsync();
            Assert.Equal("ok", await slow.WaitAsync().WaitAsync(Patience));
            await Assert.ThrowsAsync<JobStoreException>(() => refused);
            accepted.Add(slow.Id);
        }

        using (var store = new SqliteJobStore(path))
        {
            await using var runner = new PollingRunner(store, new StoreOptions(), _clock);
            var client = runner.Register("job", job, options);
            await runner.ResumeAsync();
            Assert.Equal(accepted.Order(), (await store.ListAsync("job", JobState.Succeeded, 0, 1000)).Select(record => record.Id).Order());
            Assert.Equal(accepted.Count, job.Of(CallKind.Create).Length);
            await FillAsync(client, Large);

            await _clock.AdvanceAsync(TimeSpan.FromHours(25));

            Assert.Empty(await store.ListAsync("job", null, 0, 1));
            Assert.Equal("ok", await _clock.RunUntilAsync(client.RunAsync(new string('x', 5_000_000))));
        }
    }
}
