namespace Polling.Sqlite.Tests;

/// <summary>It measures the whole process's heap, so it runs alone.</summary>
[CollectionDefinition(DisableParallelization = true)]
[Collection<MemoryTests>]
public sealed class MemoryTests
{
    [Fact]
    public async Task A_finished_run_keeps_its_result_in_memory_and_none_of_its_json()
    {
        using var database = new TempDatabase();
        VirtualClock clock = NewClock();
        await using var runner = new PollingRunner(database.Store, new StoreOptions(), clock);
        var client = runner.Register("job", PollingJob.Create<byte[], byte[]>(_ => Poll.Started("t"), context => Poll.Done(context.Input)));
        await clock.RunUntilAsync(client.RunAsync(new byte[200_000]));
        long before = GC.GetTotalMemory(forceFullCollection: true);

        for (int i = 0; i < 300; i++)
        {
            await clock.RunUntilAsync((await client.StartAsync(new byte[200_000])).Completion);
        }

        // The results are 60 MB, and the JSON of each input or result would be 160 MB more.
        Assert.InRange(GC.GetTotalMemory(forceFullCollection: true) - before, 50_000_000, 75_000_000);
    }
}
