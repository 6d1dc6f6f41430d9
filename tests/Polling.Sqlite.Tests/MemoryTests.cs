using System.Collections.Concurrent;

namespace Polling.Sqlite.Tests;

public sealed class MemoryTests
{
    // Follows the texts themselves. The size of the heap would also count the pooled buffers of other tests, which come and go.
    [Fact]
    public async Task A_finished_run_keeps_its_result_in_memory_and_none_of_its_json()
    {
        const int Runs = 50;
        using var database = new TempDatabase();
        var written = new ConcurrentQueue<(string RunId, WeakReference Json)>();
        var store = new FaultyStore(database.Store)
        {
            BeforeWrite = record =>
            {
                if (record?.Value is not null)
                {
                    written.Enqueue((record.Id, new WeakReference(record.Input)));
                    written.Enqueue((record.Id, new WeakReference(record.Value)));
                }

                return Task.CompletedTask;
            },
        };
        await using var runner = new PollingRunner(store, new StoreOptions(), TimeProvider.System);
        var job = PollingJob.Create<byte[], byte[]>(_ => Poll.Started("t"), context => Poll.Done(context.Input));
        var client = runner.Register("job", job, new PollingOptions { InitialDelay = TimeSpan.Zero });

        var handles = new List<JobHandle<byte[]>>();
        for (int i = 0; i < Runs; i++)
        {
            handles.Add(await client.StartAsync(new byte[20_000]));
            await handles[i].Completion;
        }

        GC.Collect();

        // A thread that has not returned from its last write still holds that run's texts. A leak would hold every run's.
        Assert.Equal(Runs, written.DistinctBy(each => each.RunId).Count());
        Assert.InRange(written.Where(each => each.Json.IsAlive).DistinctBy(each => each.RunId).Count(), 0, Runs / 2);
        Assert.All(await Task.WhenAll(handles.Select(handle => handle.WaitAsync())), result => Assert.Equal(20_000, result.Length));
    }
}
