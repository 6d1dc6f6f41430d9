using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Polling;
using Polling.Hosting;
using Polling.Sqlite;
using Polling.Testing;

namespace FormatRecorder;

/// <summary>A SQLite file with runs in every state. Each run's key and input say what it was doing when its process ended.</summary>
internal static class StoredRuns
{
    /// <summary>The first process stops gracefully 10 s after this, and the second crashes at 20 s.</summary>
    public static readonly DateTimeOffset Start = new(2030, 1, 1, 0, 0, 0, TimeSpan.Zero);

    private static readonly string[] Scenes =
        ["succeeded", "failed", "canceled", "timed-out", "in-handler", "creating", "waiting", "polling", "held", "canceling", "timing-out"];

    /// <returns>The file's records.</returns>
    public static async Task<List<JobRecord>> RecordAsync(string path)
    {
        var clock = new VirtualClock(Start);
        List<JobRecord> records = [];
        using (var file = new SqliteJobStore(path))
        {
            await StopGracefullyAsync(file, clock);
            await CrashAsync(new CrashingStore(file, clock), clock);
            foreach (string name in (string[])["stopped", "job", "narrow", "left", "right"])
            {
                records.AddRange(await file.ListAsync(name, null, 0, 100));
            }
        }

        File.Delete(path + ".lock");
        return [.. records.OrderBy(record => record.Position)];
    }

    private static async Task StopGracefullyAsync(IJobStore store, VirtualClock clock)
    {
        await using var runner = new PollingRunner(store, new StoreOptions(), clock);
        await runner.Register("stopped", new SceneJob()).StartAsync("waiting", new StartOptions { Key = "suspended" });
        await clock.AdvanceAsync(TimeSpan.FromSeconds(10));
    }

    private static async Task CrashAsync(CrashingStore store, VirtualClock clock)
    {
        HostApplicationBuilder builder = Host.CreateEmptyApplicationBuilder(null);
        PollingBuilder polling = builder.Services.AddSingleton<TimeProvider>(clock).AddPolling().UseStore(_ => store, new StoreOptions());
        polling.AddJob("job", _ => new SceneJob(), Patient)
            .OnFinished((_, final, token) => final.Key == "in-handler" ? Task.Delay(TimeSpan.FromDays(1), clock, token) : Task.CompletedTask);
        polling.AddJob("narrow", _ => new SceneJob(), options => options.MaxActiveJobs = 1);
        foreach (string nesting in (string[])["left", "right"])
        {
            polling.AddJob(nesting, _ => Stage.Chain(nesting, name => new StallingStage(name)), Patient);
        }

        using IHost host = builder.Build();
        await host.StartAsync();
        IJobClient<string, string> Client(string name) => host.Services.GetRequiredKeyedService<IJobClient<string, string>>(name);
        ValueTask<JobHandle<string>> StartAsync(string name, string scene) => Client(name).StartAsync(
            scene, new StartOptions { Key = scene, Timeout = scene.StartsWith("tim", StringComparison.Ordinal) ? TimeSpan.FromSeconds(5) : null });

        foreach (string scene in Scenes)
        {
            await StartAsync("job", scene);
        }

        await StartAsync("narrow", "waiting");
        await StartAsync("narrow", "queued");
        foreach (string stall in (string[])["poll a", "create b", "poll b", "create c", "poll c"])
        {
            await StartAsync("left", stall);
            await StartAsync("right", stall);
        }

        _ = Client("job").RunAsync("awaited");
        await clock.AdvanceAsync(TimeSpan.FromSeconds(2));
        _ = (await Client("job").FindByKeyAsync("canceled"))!.CancelAsync();
        _ = (await Client("job").FindByKeyAsync("canceling"))!.CancelAsync();
        await clock.AdvanceAsync(TimeSpan.FromSeconds(8));
        store.HasCrashed = true;

        static void Patient(PollingOptions options) => (options.Jitter, options.Multiplier, options.CancelTimeout) = (0, 1, TimeSpan.FromMinutes(1));
    }

    private static async ValueTask<PollOutcome<string>> HangAsync(PollContext<string> context, CancellationToken cancellationToken)
    {
        await Task.Delay(TimeSpan.FromDays(1), context.TimeProvider, cancellationToken);
        return Poll.Pending();
    }

    private sealed class SceneJob : IPollingJob<string, string>
    {
        public ValueTask<PollOutcome<string>> CreateAsync(PollContext<string> context, CancellationToken cancellationToken) =>
            context.Input == "creating" ? HangAsync(context, cancellationToken) : new(Poll.Started($"ticket-{context.Input}"));

        public ValueTask<PollOutcome<string>> PollAsync(PollContext<string> context, CancellationToken cancellationToken) => context.Input switch
        {
            "succeeded" or "in-handler" => new(Poll.Done("é")),
            "failed" => new(Poll.Failed("No capacity", "E1")),
            "timed-out" => throw new IOException("busy"),
            "held" => new(Poll.Pending(retryAfter: TimeSpan.FromMinutes(10))),
            "polling" when context.Polls > 0 => HangAsync(context, cancellationToken),
            _ => new(Poll.Pending(40, "working").WithPartial("so far")),
        };

        public async ValueTask CancelAsync(PollContext<string> context, CancellationToken cancellationToken)
        {
            if (context.Input is "canceling" or "timing-out")
            {
                await HangAsync(context, cancellationToken);
            }
        }
    }

    /// <summary>Gets no further than the call that the chain's input names, such as "create b".</summary>
    private sealed class StallingStage(string name) : IPollingJob<string, string>
    {
        private readonly Stage _stage = new(name);

        public ValueTask<PollOutcome<string>> CreateAsync(PollContext<string> context, CancellationToken cancellationToken) =>
            context.Input.StartsWith($"create {name}", StringComparison.Ordinal)
                ? HangAsync(context, cancellationToken)
                : _stage.CreateAsync(context, cancellationToken);

        public ValueTask<PollOutcome<string>> PollAsync(PollContext<string> context, CancellationToken cancellationToken) =>
            context.Input.StartsWith($"poll {name}", StringComparison.Ordinal) && context.TryGetPartial(out string? _)
                ? new(Poll.Pending())
                : _stage.PollAsync(context, cancellationToken);
    }
}
