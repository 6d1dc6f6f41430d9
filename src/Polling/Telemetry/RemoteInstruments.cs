using System.Diagnostics.Metrics;
using System.Runtime.CompilerServices;

namespace Polling;

/// <summary>The instruments that show each remote. No measurement names a tenant.</summary>
internal sealed class RemoteInstruments
{
    // The references are weak, since a meter outlives any runner that nobody disposes.
    private readonly ConditionalWeakTable<Remote, object?> _remotes = [];

    public RemoteInstruments(Meter meter)
    {
        meter.CreateObservableGauge(
            "polling.remote.rate", Rates, "{call}/s", "The calls a second that are allowed, as set or learned.");
        meter.CreateObservableUpDownCounter(
            "polling.remote.waiting", WaitingCalls, "{call}", "Calls that are due and stand in line.");
        meter.CreateObservableUpDownCounter(
            "polling.remote.accounts", States, "{account}", "A remote's accounts, by state.");
    }

    // Several runners may have a remote of one name.
    private IEnumerable<IGrouping<string, RemoteSummary>> ByName => _remotes
        .Where(entry => !entry.Key.IsStopping)
        .Select(entry => entry.Key.Summarize())
        .GroupBy(remote => remote.Name);

    public void Observe(Remote remote) => _remotes.Add(remote, null);

    private static KeyValuePair<string, object?> NameTag(IGrouping<string, RemoteSummary> remotes) =>
        new(Tags.RemoteName, remotes.Key);

    private IEnumerable<Measurement<double>> Rates() => ByName
        .Where(remotes => remotes.All(remote => remote.Rate is not null))
        .Select(remotes => new Measurement<double>(remotes.Sum(remote => remote.Rate!.Value), NameTag(remotes)));

    private IEnumerable<Measurement<long>> WaitingCalls() =>
        ByName.Select(remotes => new Measurement<long>(remotes.Sum(remote => remote.Waiting), NameTag(remotes)));

    private IEnumerable<Measurement<long>> States() => ByName.SelectMany(remotes => (Measurement<long>[])
    [
        new(remotes.Sum(remote => remote.Healthy), NameTag(remotes), new(Tags.RemoteState, "healthy")),
        new(remotes.Sum(remote => remote.Slowed), NameTag(remotes), new(Tags.RemoteState, "slowed")),
        new(remotes.Sum(remote => remote.Down), NameTag(remotes), new(Tags.RemoteState, "down")),
    ]);
}
