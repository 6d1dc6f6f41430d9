using System.Net.Http.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Polling;

namespace Benchmarks;

/// <summary>Everything that the engine suites measure, by name.</summary>
internal static class Contenders
{
    public const string Runner = "Polling";
    public const string OneCall = "Polling, with no runner";
    public const string Hosted = "Polling, hosted";
    public const string Watched = "Polling, hosted, with a watcher";
    public const string OverHttp = "Polling, hosted, with HttpCall";
    public const string Floor = "The calls alone";
    public const string Loop = "Hand-written loop";
    public const string WatchedLoop = "A loop that writes to a bounded channel";
    public const string LoopOverHttp = "A loop with GetFromJsonAsync";

    public static IReadOnlyList<string> PeerNames { get; } = [Loop, "Google.Api.Gax", "System.Reactive", "Polly.Core", "Azure.Core"];

    public static Dictionary<string, Func<Remote, Starter>> All { get; } = new()
    {
        [Runner] = remote => new PollingRunner().Register("job", new InMemoryJob(remote), Configure(new(), remote.Load)).RunAsync,
        [OneCall] = RunWithNoRunner,
        [Hosted] = remote => StartHost<InMemoryJob>(remote).RunAsync,
        [Watched] = remote => Watch(StartHost<InMemoryJob>(remote)),
        [OverHttp] = remote => StartHost<HttpJob>(remote).RunAsync,
        [Loop] = remote => Peers.Loop(remote, (job, _) => remote.CallAsync(job)),
        [WatchedLoop] = Peers.WatchedLoop,
        [LoopOverHttp] = remote => Peers.Loop(remote, (job, token) => GetFromJsonAsync(remote, job, token)),
        [Floor] = remote => new CallsAlone(remote).StartAsync,
        ["Google.Api.Gax"] = Peers.Gax,
        ["System.Reactive"] = Peers.Rx,
        ["Polly.Core"] = Peers.Polly,
        ["Azure.Core"] = Peers.Azure,
    };

    private static PollingOptions Configure(PollingOptions options, Load load)
    {
        options.InitialDelay = load.Interval;
        options.Multiplier = 1;
        options.Jitter = load.Jitter;
        options.Timeout = Remote.Timeout;
        return options;
    }

    private static Starter RunWithNoRunner(Remote remote)
    {
        var job = new InMemoryJob(remote);
        PollingOptions options = Configure(new(), remote.Load);
        return (input, token) => job.RunAsync(input, options, token);
    }

    // It has no log sink, as no peer logs.
    private static IJobClient<int, int> StartHost<TJob>(Remote remote)
        where TJob : class, IPollingJob<int, int>
    {
        HostApplicationBuilder builder = Host.CreateEmptyApplicationBuilder(settings: null);
        builder.Services.AddSingleton(remote);
        builder.Services.AddPolling().AddJob<TJob, int, int>("job", options => Configure(options, remote.Load));
        IHost host = builder.Build();
        host.Start();
        return host.Services.GetRequiredService<IJobClient<int, int>>();
    }

    private static Starter Watch(IJobClient<int, int> client) => async (input, token) =>
    {
        JobHandle<int> handle = await client.StartAsync(input, token);
        await foreach (JobUpdate<int> update in handle.Watch(token).ReadAllAsync(token))
        {
        }
    };

    private static async ValueTask<bool> GetFromJsonAsync(Remote remote, int job, CancellationToken token)
    {
        StatusServer.Status? status = await StatusServer.Client.GetFromJsonAsync<StatusServer.Status>($"jobs/{job}", token);
        return status!.Ok && remote.Call(job);
    }
}
