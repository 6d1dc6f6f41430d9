using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Polling.Tests;

public sealed class HealthCheckTests : HostTest
{
    [Fact]
    public async Task A_failing_store_is_unhealthy_until_it_recovers_or_has_not_been_tried_for_a_minute()
    {
        var store = new FaultyStore(new InMemoryJobStore());
        AddJob(Script().Fail("a failed job is no fault of the runner's")).UseStore(_ => store, new StoreOptions());
        Services.AddHealthChecks().AddPollingCheck();
        store.Fail();

        await Assert.ThrowsAsync<JobStoreException>(async () => await Client.StartAsync("x"));
        Assert.Equal((HealthStatus.Unhealthy, "disk full"), await CheckAsync());
        await Clock.AdvanceAsync(Sec(60));
        Assert.Equal(HealthStatus.Healthy, (await CheckAsync()).Status);

        await Assert.ThrowsAsync<JobStoreException>(async () => await Client.StartAsync("x"));
        store.Mend();
        await Clock.RunUntilAsync((await Client.StartAsync("x")).Completion);
        Assert.Equal(HealthStatus.Healthy, (await CheckAsync()).Status);
    }

    [Fact]
    public async Task A_runner_whose_due_work_gets_no_thread_is_degraded()
    {
        AddJob(Script().Done("ok"));
        Services.AddHealthChecks().AddPollingCheck(Sec(10));
        JobHandle<string> handle = await Client.StartAsync("x");
        await Clock.AdvanceAsync(TimeSpan.Zero);
        using var starve = new ManualResetEventSlim();
        ((IWorkTracker)Clock).Context.Post(_ => starve.Wait(), null);

        Clock.Advance(Sec(11));
        Assert.Equal(HealthStatus.Healthy, (await CheckAsync()).Status);
        Clock.Advance(Sec(1));
        Assert.Equal((HealthStatus.Degraded, "The runner is 11 s late. Calls may be blocking the thread pool, or the process may be short of CPU."), await CheckAsync());

        starve.Set();
        await handle.Completion;
        Assert.Equal(HealthStatus.Healthy, (await CheckAsync()).Status);
        Assert.Throws<ArgumentOutOfRangeException>(() => new ServiceCollection().AddHealthChecks().AddPollingCheck(TimeSpan.Zero));
    }

    [Fact]
    public async Task A_remote_that_is_down_is_degraded_until_it_is_back()
    {
        AddJob(new SimulatedRemote(Clock).AddOutage(Sec(1), Sec(60)).Serve(Script()), configure: o => o.Remote = "vendor");
        Services.AddHealthChecks().AddPollingCheck();
        await Task.WhenAll(Enumerable.Range(0, 20).Select(_ => Client.StartAsync("x").AsTask()));

        await Clock.AdvanceAsync(Sec(30));
        Assert.Equal((HealthStatus.Degraded, "Remote 'vendor' is down."), await CheckAsync());
        await Clock.AdvanceAsync(Sec(70));
        Assert.Equal(HealthStatus.Healthy, (await CheckAsync()).Status);
    }

    private async Task<(HealthStatus Status, string? Why)> CheckAsync()
    {
        HealthReportEntry entry = (await Host.Services.GetRequiredService<HealthCheckService>().CheckHealthAsync()).Entries["polling"];
        return (entry.Status, entry.Exception?.Message ?? entry.Description);
    }
}
