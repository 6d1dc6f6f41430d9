using System.Collections.Concurrent;
using System.Threading.Channels;

namespace Polling.Orleans;

/// <summary>Reports this silo's remotes to the cluster, and brings back its shares. While no answer comes, the last shares hold.</summary>
internal sealed class RemoteExchange(IGrainFactory grains, Peers peers, ClusterCalls calls) : IRemoteCluster
{
    private static readonly TimeSpan QuietInterval = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan BusyInterval = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan ShortestInterval = TimeSpan.FromMilliseconds(20);

    /// <summary>A silo that has not taken up a pause by then does so with its next report.</summary>
    private static readonly TimeSpan PausePatience = TimeSpan.FromSeconds(5);

    private readonly ConcurrentQueue<ISharedRemote> _remotes = [];
    private readonly Channel<bool> _hurry = Channel.CreateBounded<bool>(new BoundedChannelOptions(1) { FullMode = BoundedChannelFullMode.DropWrite });
    private TaskCompletionSource<bool> _next = NewPromise();

    private IRemotesGrain Grain => grains.GetGrain<IRemotesGrain>(0);

    public void Add(ISharedRemote remote) => _remotes.Enqueue(remote);

    public void Hurry() => _hurry.Writer.TryWrite(true);

    /// <summary>Completes after an exchange that begins after this call.</summary>
    /// <returns>Whether that one was answered.</returns>
    public Task<bool> ExchangeSoonAsync()
    {
        Task<bool> next = Volatile.Read(ref _next).Task;
        Hurry();
        return next;
    }

    public async Task<bool> SetPausedAsync(string remote, bool isPaused, CancellationToken cancellationToken)
    {
        string what = $"Remote '{remote}' may or may not have been {(isPaused ? "paused" : "resumed")}";
        bool isChange = await calls.AskAsync(() => Grain.SetPaused(remote, isPaused), what, cancellationToken).ConfigureAwait(false);
        Task refreshing = Task.WhenAll(peers.All.Select(silo => peers.ServiceOf(silo).RefreshRemotes()));
        refreshing.Forget();
        await refreshing.WaitAsync(PausePatience, TimeProvider.System, cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return isChange;
    }

    /// <summary>From when the silo has joined its cluster until it stops.</summary>
    public async Task RunAsync(CancellationToken stopping)
    {
        for (int failures = 0; !stopping.IsCancellationRequested;)
        {
            _hurry.Reader.TryRead(out _);
            TaskCompletionSource<bool> waiters = Interlocked.Exchange(ref _next, NewPromise());
            RemoteReport[] reports = [.. _remotes.Select(remote => remote.TakeReport())];
            try
            {
                string answer = await Grain.Exchange(peers.Own, StateJson.Write(reports)).ConfigureAwait(false);
                foreach ((ISharedRemote remote, RemoteGrant grant) in _remotes.Zip(StateJson.Read<RemoteGrant[]>(answer)))
                {
                    remote.KeepTo(grant);
                }

                failures = 0;
            }
            catch (Exception error)
            {
                calls.LogFailure(++failures, error);
            }

            waiters.SetResult(failures == 0);
            TimeSpan interval = failures > 0 || reports.Any(report => report.IsPressing()) ? BusyInterval : QuietInterval;
            await PauseAsync(interval, stopping).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        _next.TrySetResult(false);
    }

    private static TaskCompletionSource<bool> NewPromise() => new(TaskCreationOptions.RunContinuationsAsynchronously);

    private async Task PauseAsync(TimeSpan interval, CancellationToken stopping)
    {
        using var limit = new CancellationTokenSource(interval, TimeProvider.System);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(limit.Token, stopping);
        await Task.Delay(ShortestInterval, TimeProvider.System, stopping).ConfigureAwait(false);
        await _hurry.Reader.WaitToReadAsync(either.Token).ConfigureAwait(false);
    }
}
