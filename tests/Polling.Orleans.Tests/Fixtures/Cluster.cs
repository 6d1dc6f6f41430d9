using System.Globalization;
using System.Text.Json.Nodes;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Orleans.Providers;
using Orleans.Storage;
using Orleans.TestingHost;
using Polling.Hosting;

namespace Polling.Orleans.Tests;

/// <summary>Silos in this process. Orleans runs on real time, and the jobs on the test's clock.</summary>
public sealed class Cluster(TimeProvider clock) : ClusterFixture
{
    private InProcessTestCluster? _silos;
    private int _decidedStarts;
    private int _lostReplies;

    /// <summary>The calls that job grains have received.</summary>
    public Recorder<string> GrainCalls { get; } = new();

    public Action<ISiloBuilder>? ConfigureSilo { get; set; }

    public InProcessTestCluster Silos => _silos!;

    public IGrainFactory Grains => Silos.GetActiveSilos().First().ServiceProvider.GetRequiredService<IGrainFactory>();

    public override IReadOnlyList<int> Replicas => [.. Silos.GetActiveSilos().Select(silo => NumberOf(silo.Name)).Order()];

    public override int DecidedStarts => Volatile.Read(ref _decidedStarts);

    public override int LostReplies => Volatile.Read(ref _lostReplies);

    internal SharedStorage Storage { get; } = new();

    internal SharedReminders Reminders { get; } = new();

    /// <summary>The test cluster names its silos "Silo_0", "Silo_1" and so on.</summary>
    public static int NumberOf(string siloName) => int.Parse(siloName.Split('_')[^1], CultureInfo.InvariantCulture);

    public override async Task StartAsync(int replicas, Action<PollingBuilder, int> addJobs)
    {
        var builder = new InProcessTestClusterBuilder((short)replicas);
        builder.Options.ConfigureFileLogging = false;
        builder.Options.InitializeClientOnDeploy = false;
        builder.ConfigureSilo((options, silo) =>
        {
            silo.AddReminders().Configure<ReminderOptions>(reminders => reminders.MinimumReminderPeriod = Sec(1));
            silo.AddIncomingGrainCallFilter(async call =>
            {
                if (call.Grain is JobGrain)
                {
                    GrainCalls.Report(call.MethodName);
                }

                await call.Invoke();
                if (call.Grain is JobGrain && call.MethodName == nameof(IJobGrain.Start))
                {
                    Interlocked.Increment(ref _decidedStarts);
                }
            });
            silo.Services.AddLogging(logging => logging.ClearProviders());
            silo.Services.AddSingleton<IReminderTable>(Reminders).AddKeyedSingleton<IGrainStorage>(ProviderConstants.DEFAULT_STORAGE_PROVIDER_NAME, Storage);
            silo.Services.AddSingleton<IGrainStorage>(Storage);
            ConfigureSilo?.Invoke(silo);
            PollingBuilder polling = silo.Services.AddPolling().UseOrleans();
            addJobs(polling.Use(new OrleansChoice(new StoreOptions()) { Clock = clock }), NumberOf(options.SiloName));
        });
        _silos = builder.Build();
        await _silos.DeployAsync();

        // Until a silo has heard of another and of its grain types, it places nothing there.
        await EventuallyAsync(() => _silos.Silos.All(silo =>
            silo.ServiceProvider.GetRequiredService<IClusterManifestProvider>().Current.Silos.Count == replicas
            && silo.ServiceProvider.GetRequiredService<ISiloStatusOracle>().GetApproximateSiloStatuses(onlyActive: true).Count == replicas));
        await ExchangeAsync();
    }

    /// <summary>Has each silo report its remotes and get its shares now.</summary>
    public async Task ExchangeAsync()
    {
        foreach (InProcessSiloHandle silo in Silos.GetActiveSilos())
        {
            await EventuallyAsync(silo.ServiceProvider.GetRequiredService<RemoteExchange>().ExchangeSoonAsync).ConfigureAwait(false);
        }
    }

    /// <summary>Delivers a grain's reminder now, so that a test need not wait for it.</summary>
    public Task TickAsync(GrainId grain) => Grains.GetGrain<IRemindable>(grain).ReceiveReminder(StoredState.Name, default);

    public override Task AddReplicaAsync() => Silos.StartAdditionalSiloAsync();

    public override Task StopAsync(int replica) => Silos.StopSiloAsync(Silo(replica));

    public override Task KillAsync(int replica) => Silos.KillSiloAsync(Silo(replica));

    public override async Task StopAllAsync()
    {
        if (Interlocked.Exchange(ref _silos, null) is { } silos)
        {
            await silos.DisposeAsync();
        }
    }

    public override IServiceProvider Services(int replica) => Silo(replica).ServiceProvider;

    public override async Task RunMaintenanceAsync()
    {
        await Task.WhenAll(Reminders.Grains.Select(TickAsync));

        // The first round reports each silo's demand, and the second gives shares that reflect them all.
        await ExchangeAsync();
        await ExchangeAsync();
    }

    public override Task<StorageContents> ReadStorageAsync()
    {
        string[] keys = Storage.Keys;
        GrainId[] reminded = Reminders.Grains;
        return Task.FromResult(new StorageContents(
            Runs: keys.Count(key => key.StartsWith("polling.job", StringComparison.Ordinal)),
            PendingRuns: reminded.Count(grain => grain.Type.ToString() != "polling.page"),
            Pauses: keys.Count(key => key.StartsWith("polling.remotes", StringComparison.Ordinal)),
            Rows: [.. keys, .. reminded.Select(grain => $"the reminder of {grain}")]));
    }

    public override void FailWrites() => Storage.BeforeJobWrite = _ => throw new IOException("disk full");

    public override void MendWrites() => Storage.BeforeJobWrite = _ => { };

    public override void LoseReplyTo(RunWrite write)
    {
        string mark = write switch
        {
            RunWrite.Start => "\"isPending\":true",
            RunWrite.Intent => "\"Creating\"",
            RunWrite.Success => "\"Succeeded\"",
            RunWrite.Retry => "retries",
            _ => throw new ArgumentOutOfRangeException(nameof(write)),
        };
        Storage.LosesReplyTo = json =>
        {
            if (!json.Contains(mark, StringComparison.Ordinal))
            {
                return false;
            }

            Storage.LosesReplyTo = _ => false;
            Interlocked.Increment(ref _lostReplies);
            return true;
        };
    }

    public override Task CorruptAsync(string jobName, string id)
    {
        Storage.Put($"polling.job/{(Addresses.MayBeGenerated(id) ? id : Addresses.Of(jobName, id))}", json =>
        {
            JsonNode data = JsonNode.Parse(json!)!;
            data["record"]!["input"] = "[";
            data["record"]!["isPending"] = true;
            return data.ToJsonString();
        });
        return Task.CompletedTask;
    }

    private InProcessSiloHandle Silo(int replica) => Silos.Silos.Single(silo => NumberOf(silo.Name) == replica);
}
