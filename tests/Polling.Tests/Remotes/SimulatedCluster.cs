namespace Polling.Tests;

/// <summary>Runners on one virtual clock that share a remote as silos do, with the reports passed by hand.</summary>
internal sealed class SimulatedCluster : ICluster, IRemoteCluster, IAsyncDisposable
{
    private readonly VirtualClock _clock;
    private readonly List<PollingRunner> _runners = [];
    private readonly List<ISharedRemote> _remotes = [];
    private readonly List<IJobClient<string, string>> _clients = [];
    private readonly List<ITimer> _timers = [];
    private RemotePools _pools = new() { KnowsAll = true };

    public SimulatedCluster(VirtualClock clock, IPollingJob<string, string> job, RemoteOptions remote, Action<PollingOptions>? configure = null, int size = 3)
        : this([.. Enumerable.Repeat(remote, size)], clock, job, configure)
    {
    }

    /// <summary>With a runner for each of some settings.</summary>
    public SimulatedCluster(RemoteOptions[] remotes, VirtualClock clock, IPollingJob<string, string> job, Action<PollingOptions>? configure)
    {
        _clock = clock;
        for (int i = 0; i < remotes.Length; i++)
        {
            var runner = new PollingRunner(new Clock(clock), new RunnerTelemetry(null), store: null, new StoreOptions());
            var options = new PollingOptions { Remote = "vendor" };
            configure?.Invoke(options);
            runner.ConfigureRemote("vendor", remotes[i]);

            // The first job only makes the remote a shared one, so that the runs of the second need no storage.
            runner.Register("shared", job, options, onFinished: null, this);
            _clients.Add(runner.Register("job", job, options));
            _runners.Add(runner);
            int index = i;
            _timers.Add(clock.CreateTimer(_ => Exchange(index), null, Ms(70 * i), Ms(250)));
        }
    }

    /// <summary>Whether the answer to a runner's report is lost.</summary>
    public Func<int, bool> LosesAnswerTo { get; set; } = _ => false;

    /// <summary>Whether a runner's report does not arrive.</summary>
    public Func<int, bool> LosesReportOf { get; set; } = _ => false;

    /// <summary>What becomes of the guidance on its way, as when it comes from an earlier release.</summary>
    public Func<Guidance, Guidance> Rewrite { get; set; } = guidance => guidance;

    public IReadOnlyList<PollingRunner> Runners => _runners;

    /// <summary>Starts so many runs on each runner. A run's input is its runner's number.</summary>
    public async Task<JobHandle<string>[]> StartAsync(int[] counts, string? tenant = null) => await Task.WhenAll(
        counts.SelectMany((count, i) => Enumerable.Range(0, count).Select(_ => _clients[i].StartAsync($"{i}", new StartOptions { Tenant = tenant }).AsTask())));

    public async Task<RemoteStatus> StatusAsync(int runner) => (await _runners[runner].Admin.GetRemotesAsync()).Single();

    /// <summary>As when the silo that answers the reports has died: all that it knew is gone.</summary>
    public void Forget()
    {
        _pools = new();
        _timers.Add(_clock.CreateTimer(_ => _pools.KnowsAll = true, null, Ms(250), Timeout.InfiniteTimeSpan));
    }

    public async ValueTask DisposeAsync()
    {
        _timers.ForEach(timer => timer.Dispose());
        await Task.WhenAll(_runners.Select(runner => runner.StopAsync(new CancellationToken(canceled: true))));
    }

    bool IOwnership.IsInDoubt => false;

    IBackEnd<TInput, TResult> ICluster.Open<TInput, TResult>(ClusterJob<TInput, TResult> job) => null!;

    IRemoteCluster ICluster.Share(ISharedRemote remote)
    {
        _remotes.Add(remote);
        return this;
    }

    void IRemoteCluster.Hurry()
    {
    }

    Task<bool> IRemoteCluster.SetPausedAsync(string remote, bool isPaused, CancellationToken cancellationToken) => throw new NotSupportedException();

    private void Exchange(int index)
    {
        RemoteReport report = _remotes[index].TakeReport();
        if (!LosesReportOf(index) && _pools.Answer($"{index}", report, isPaused: false, _clock.GetUtcNow().UtcTicks) is var grant && !LosesAnswerTo(index))
        {
            _remotes[index].KeepTo(grant with { Accounts = [.. grant.Accounts.Select(account => account with { Guidance = Rewrite(account.Guidance) })] });
        }
    }
}
