using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Polling.Tests;

/// <summary>The examples of <c>docs/remotes.md</c>.</summary>
public sealed class RemotesPageTests : HostTest
{
    [Fact]
    public async Task Two_jobs_share_a_remote_on_a_runner()
    {
        var exportJob = Script().OnCreate(create => create.Done("ok"));
        var importJob = Script().OnCreate(create => create.Done("ok"));
        await using var runner = new PollingRunner(Clock);

        // begin-snippet: remote-runner
        runner.ConfigureRemote("vendor", new RemoteOptions { MaxCallsPerSecond = 20 }); // Optional.
        var exports = runner.Register("export", exportJob, new PollingOptions { Remote = "vendor" });
        var imports = runner.Register("import", importJob, new PollingOptions { Remote = "vendor" });
        // end-snippet

        await Clock.RunUntilAsync(Task.WhenAll(exports.RunAsync("x"), imports.RunAsync("y")));
        Assert.Equal(Ms(50), Clock.Elapsed);
    }

    [Fact]
    public async Task A_tenant_has_its_own_account_in_a_host()
    {
        HostApplicationBuilder builder = Builder;
        var exportJob = Script().Answer(context => Poll.Done(context.Tenant!));

        // begin-snippet: remote-host
        builder.Services.AddPolling()
            .ConfigureRemote("vendor", o => o.PerTenant = true)
            .AddJob("export", _ => exportJob, o => o.Remote = "vendor");
        // end-snippet
        IJobClient<string, string> exports = Client;

        // begin-snippet: remote-tenant
        var export = await exports.StartAsync("orders", new StartOptions { Tenant = "acme" });
        // end-snippet

        Assert.Equal("acme", await Clock.RunUntilAsync(export.WaitAsync()));
    }

    // begin-snippet: simulated-remote
    [Fact]
    public async Task Two_hundred_exports_ride_out_a_quota_and_an_outage()
    {
        var clock = new VirtualClock();
        var vendor = new SimulatedRemote(clock) { Quota = Quota.PerSecond(20) };
        vendor.AddOutage(from: TimeSpan.FromSeconds(30), length: TimeSpan.FromMinutes(10));
        var job = new ScriptedJob<int, string>().Pending().Pending().Pending().Pending().Done("ok"); // Or your own.
        await using var runner = new PollingRunner(clock);
        var exports = runner.Register("export", vendor.Serve(job));

        string[] results = await clock.RunUntilAsync(Task.WhenAll(Enumerable.Range(0, 200).Select(n => exports.RunAsync(n))));

        Assert.All(results, result => Assert.Equal("ok", result));
        Assert.InRange(vendor.Calls.Count(call => call.Fate == CallFate.Down), 1, 50);
    }
    // end-snippet
}
