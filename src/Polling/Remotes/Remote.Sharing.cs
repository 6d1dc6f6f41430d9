namespace Polling;

/// <summary>A remote as a cluster sees it. Each method takes the scheduler's lock itself, in chunks.</summary>
internal interface ISharedRemote
{
    string Name { get; }

    RemoteReport TakeReport();

    void KeepTo(RemoteGrant grant);
}

internal sealed partial class Remote : ISharedRemote
{
    private RemoteSummary? _whole;

    /// <summary>Null in a single process.</summary>
    public IRemoteCluster? Cluster { get; private set; }

    /// <summary>
    /// Whether a new account must wait for a grant: there are limits to share, or the remote may be paused or down.
    /// </summary>
    private bool NeedsGrant => Cluster is not null
        && (_whole is null
            || Settings.Adaptive
            || Settings.MaxCallsPerSecond is not null
            || Settings.MaxConcurrentCalls != int.MaxValue);

    /// <summary>Shares the remote with a cluster. It must be called before the remote's first run.</summary>
    public void Join(IRemoteCluster cluster)
    {
        using (Scheduler.Enter())
        {
            Cluster = cluster;
            Shared.AwaitShare();
        }
    }

    /// <summary>As <see cref="Summarize"/>, but over the whole cluster, as of its last grant.</summary>
    public RemoteSummary SummarizeWhole()
    {
        using (Scheduler.Enter())
        {
            return _whole ?? Summarize();
        }
    }

    public RemoteReport TakeReport()
    {
        List<AccountReport> accounts = [];
        CallCounts calls;
        OutageReport? allTenants;
        using (Scheduler.Enter())
        {
            accounts.Add(Shared.TakeReport());
            calls = _calls;
            allTenants = AllTenants?.TakeReport(Scheduler.Now);
        }

        _tenants?.VisitAll(account => accounts.Add(account.TakeReport()));
        return new(Name, Settings, calls, accounts) { AllTenants = allTenants };
    }

    public void KeepTo(RemoteGrant grant)
    {
        TrySetPaused(grant.Whole.IsPaused);
        using (Scheduler.Enter())
        {
            _whole = grant.Whole;
            AllTenants?.Follow(grant.AllTenants, Scheduler.Now);
        }

        Scheduler.InChunks(grant.Accounts, each => AccountOf(each.Tenant)?.KeepTo(each));
    }

    private Account? AccountOf(string? tenant) => tenant is null ? Shared : _byTenant?.GetValueOrDefault(tenant);
}
