using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Polling.Tests;

public sealed class HostedBatchTests : HostTest
{
    [Fact]
    public async Task A_batch_has_one_scope()
    {
        var vendor = new Vendor(Clock);
        List<IServiceProvider> scopes = [];
        Services.AddPolling().AddJob<string, string>("job", Resolve, o => o.Jitter = 0);

        await RunAsync(100);

        Assert.Equal((8, 0), (vendor.Batches.Length, vendor.PolledAlone.Length));
        Assert.Equal(100 + 8, scopes.Distinct().Count());

        Vendor Resolve(IServiceProvider scope)
        {
            scopes.Add(scope);
            return vendor;
        }
    }

    [Fact]
    public async Task A_MaxBatchSize_under_1_is_logged_once_and_each_run_is_polled_alone()
    {
        var vendor = new Vendor(Clock) { MaxBatchSize = 0 };
        AddJob(vendor);

        await RunAsync(3);

        Assert.Empty(vendor.Batches);
        Assert.Contains("MaxBatchSize is 0", Assert.Single(Logs.GetSnapshot(), line => line.Level == LogLevel.Error).Message, StringComparison.Ordinal);
    }

    [Fact]
    public async Task Resumed_runs_are_polled_in_batches_with_no_write_for_each_poll_and_a_late_one_gets_its_last_poll()
    {
        var store = new FaultyStore(new InMemoryJobStore());
        var before = new PollingRunner(store, new StoreOptions(), Clock);
        var client = before.Register("search", new Vendor(Clock), Options(o => o.InitialDelay = Sec(30)));
        string[] ids = await Task.WhenAll(Enumerable.Range(0, 1000).Select(async i =>
            (await client.StartAsync($"{i}", new StartOptions { Timeout = Sec(i == 0 ? 5 : 600) })).Id));
        await Clock.AdvanceAsync(TimeSpan.Zero);
        await Clock.RunUntilAsync(before.StopAsync());
        await Clock.AdvanceAsync(Sec(10));
        int writesBefore = store.Writes;
        var vendor = new Vendor(Clock)
        {
            Status = run => run.Polls >= 3 || run.Input == "0" ? Poll.Done(run.Input) : Poll.Pending(),
            Edit = answers => answers.Where(answer => answer.Key != "0").ToDictionary(),
        };
        AddJob(vendor).UseStore(_ => store, new StoreOptions());

        string[] results = await Clock.RunUntilAsync(Task.WhenAll(ids.Select(async id => await (await Client.FindAsync(id))!.WaitAsync())));

        Assert.Equal(Enumerable.Range(0, 1000).Select(i => $"{i}"), results);
        Assert.InRange(vendor.Calls.Length, 80, 130);
        Assert.Equal(1000, store.Writes - writesBefore);
    }

    private async Task RunAsync(int runs)
    {
        string[] inputs = [.. Enumerable.Range(0, runs).Select(i => $"{i}")];
        Assert.Equal(inputs, await Clock.RunUntilAsync(Task.WhenAll(inputs.Select(input => Client.RunAsync(input)))));
    }
}
