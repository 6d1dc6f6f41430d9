using System.Diagnostics;
using Polling.CrashRig;
using Polling.Silo;

namespace Polling.Interop.Tests;

/// <summary>Silos of the last release and today's in one cluster on Redis. Both are built from the source of Polling.Silo.</summary>
public sealed class RollingDeployTests(ITestOutputHelper output) : SiloTest
{
    /// <summary>Only the runs that 0.1.0 has left cause this call.</summary>
    private const string JanitorCall = "polling.janitor.2/handOver";

    /// <summary>An index page asks this of a run that has expired.</summary>
    private const string ReviewCall = "polling.job.2/review";

    private readonly List<(SiloClient Client, WorkerProcess Process)> _running = [];
    private readonly Dictionary<Release, HashSet<string>> _answeredForOther = new() { [Release.Old] = [], [Release.New] = [] };
    private readonly Dictionary<string, int> _expectedCreates = [];
    private readonly Dictionary<string, string> _busyInputsById = [];
    private Vendor _vendor = null!;

    [Fact]
    public async Task Old_silos_are_replaced_one_by_one_while_runs_go_on_and_each_release_serves_the_other()
    {
        await using Vendor vendor = _vendor = await Vendor.StartAsync();
        vendor.Finish(DeployHost.ScheduledInput);
        _expectedCreates[DeployHost.ScheduledInput] = 1;
        SiloClient firstOld = await AddAsync(Release.Old);
        await StartBusyRunsAsync(firstOld, Release.Old);
        SiloClient secondOld = await AddAsync(Release.Old);
        await StartBusyRunsAsync(secondOld);
        string[] calls = await firstOld.AskAsync<string[]>(new(Verb.KnownCalls));

        SiloClient firstNew = await AddAsync(Release.New);
        using UpdateStream results = await firstNew.WatchAsync(new(Verb.WatchResults));
        string oldest = _busyInputsById.Keys.First();
        using UpdateStream oldestUpdates = await firstNew.WatchAsync(new(Verb.Watch) { Id = oldest });
        await StartBusyRunsAsync(firstOld, Release.New);
        Task expiries = Task.WhenAll(ExpireRunAsync(firstOld), ExpireRunAsync(firstNew));
        await UseBothReleasesAsync(firstOld, firstNew, "first");
        await expiries;

        await StopAsync(firstOld);
        SiloClient secondNew = await AddAsync(Release.New);
        await StartBusyRunsAsync(secondNew, Release.Old);
        await UseBothReleasesAsync(secondOld, secondNew, "second");
        await StopAsync(secondOld);

        // No run is lost, and the watches that began among old silos have outlived them.
        Assert.Equal(_busyInputsById.Keys.Order(), (await secondNew.ListAsync(new(Verb.List))).Order());
        _busyInputsById.Values.ToList().ForEach(vendor.Finish);
        Assert.Equal(Vendor.ResultOf(_busyInputsById[oldest]), (await oldestUpdates.UntilAsync(run => run.FinishedAt is not null)).Value);
        while (_busyInputsById.Count > 0)
        {
            RunInfo end = await results.NextAsync();
            Assert.True(_busyInputsById.Remove(end.Id, out string? input));
            Assert.Equal((JobState.Succeeded, Vendor.ResultOf(input)), (end.State, end.Value));
        }

        Assert.Equal(_expectedCreates, vendor.Calls.Where(call => call.Type == CallType.Create).CountBy(call => call.Input).ToDictionary());

        // Each release has answered the other for every call that the old one knows.
        Assert.NotEmpty(calls);
        Assert.All(_answeredForOther, answered => Assert.Empty(calls.Except([JanitorCall]).Except(answered.Value)));
    }

    private async Task<SiloClient> AddAsync(Release release)
    {
        (Settings["DEPLOY_RELEASE"], Settings["DEPLOY_VENDOR"]) = (release.ToString(), _vendor.Url);
        string redis = $"127.0.0.1:{Servers.Setting("REDIS_PORT")},defaultDatabase=4";
        WorkerProcess process = (await StartSilosAsync(1, redis, release == Release.Old ? Servers.Setting("RELEASED_SILO") : "Polling.Silo"))[0];
        var client = new SiloClient(Http, await UrlOfAsync(process), release, DeployHost.BusyJob);
        _running.Add((client, process));
        await UntilSilosAgreeAsync();
        return client;
    }

    /// <summary>Runs are started while it stops. Afterwards every run is polled again, though nobody asks for it.</summary>
    private async Task StopAsync(SiloClient silo)
    {
        await NoteAnsweredCallsAsync();
        WorkerProcess process = _running.Single(each => each.Client == silo).Process;
        _running.Remove((silo, process));

        process.Send("stop");
        await StartBusyRunsAsync(_running[0].Client);
        Assert.Equal(0, await process.WaitForExitAsync().WaitAsync(Patience));

        await UntilSilosAgreeAsync();
        int before = _vendor.Calls.Count;
        await WithinAsync(Patience, () => !_busyInputsById.Values.Except(_vendor.Calls.Skip(before).Select(call => call.Input)).Any());
        await NoteAnsweredCallsAsync();
    }

    private Task UntilSilosAgreeAsync() => Task.WhenAll(_running.Select(silo =>
        WithinAsync(Patience, async () => await silo.Client.AskAsync<int>(new(Verb.CountSilos)) == _running.Count)));

    private async Task NoteAnsweredCallsAsync()
    {
        foreach ((SiloClient silo, _) in _running)
        {
            _answeredForOther[silo.Release].UnionWith(await silo.AskAsync<string[]>(new(Verb.CallsFromOtherRelease)));
        }
    }

    private async Task StartBusyRunsAsync(SiloClient caller, Release? home = null)
    {
        for (int i = 0; i < 12; i++)
        {
            string input = $"busy-{_busyInputsById.Count}";
            RunInfo run = await caller.StartAsync(new(Verb.Start) { Input = input, Key = input, Home = home });
            _busyInputsById.Add(run.Id, input);
            _expectedCreates[input] = 1;
        }
    }

    /// <summary>Lets a run end on a silo's release, and waits until its index page, on the other release, has had it removed.</summary>
    private async Task ExpireRunAsync(SiloClient silo)
    {
        SiloClient client = silo with { Job = DeployHost.ExpiringJob(silo.Release) };
        RunInfo run = await client.StartAsync(new(Verb.Start) { Input = client.Job, Ticket = Vendor.TicketOf(client.Job), Home = silo.Release });
        using UpdateStream updates = await client.WatchAsync(new(Verb.Watch) { Id = run.Id });
        _vendor.Finish(client.Job);
        await updates.UntilAsync(update => update.State == JobState.Succeeded);

        await WithinAsync(Patience, async () =>
        {
            string[][] answered = await Task.WhenAll(_running
                .Where(each => each.Client.Release == silo.Release)
                .Select(each => each.Client.AskAsync<string[]>(new(Verb.CallsFromOtherRelease))));
            return answered.Any(calls => calls.Contains(ReviewCall));
        });
        Assert.Null(await client.FindAsync(run.Id));
    }

    /// <summary>Tours the API through each release on runs of each. Meanwhile the busy runs press against their limit.</summary>
    private async Task UseBothReleasesAsync(SiloClient old, SiloClient current, string round)
    {
        long start = Stopwatch.GetTimestamp();
        ApiTour[] tours =
        [
            .. from caller in (SiloClient[])[old, current]
               from home in (SiloClient[])[old, current]
               let job = DeployHost.QuietJob(caller.Release, home.Release)
               select new ApiTour(caller with { Job = job }, home with { Job = job }, _vendor, $"{round}-{job}"),
        ];
        await foreach (Task tour in Task.WhenEach(tours.Select(tour => tour.RunAsync())))
        {
            await tour;
        }

        foreach ((string input, int creates) in tours.SelectMany(tour => tour.Creates))
        {
            _expectedCreates[input] = creates;
        }

        Assert.Equal(_busyInputsById.Keys.Order(), (await old.ListAsync(new(Verb.List))).Order());
        Assert.Equal(_busyInputsById.Keys.Order(), (await current.ListAsync(new(Verb.List))).Order());
        await ExpectOneRateLimitAsync(start);
    }

    /// <summary>The runs on either release would use up the limit alone, so two limits would give twice the calls.</summary>
    private async Task ExpectOneRateLimitAsync(long since)
    {
        Release[] BusyCallers() =>
            [.. _vendor.Calls.Where(call => call.Timestamp > since && _busyInputsById.ContainsValue(call.Input)).Select(call => call.From)];

        await WithinAsync(Patience, () => BusyCallers().CountBy(release => release).Count(calls => calls.Value >= DeployHost.BusyCallsPerSecond) == 2);

        double rate = BusyCallers().Length / Stopwatch.GetElapsedTime(since).TotalSeconds;
        output.WriteLine($"Both releases together made {rate:0.0} calls a second, with a limit of {DeployHost.BusyCallsPerSecond}");
        Assert.InRange(rate, 0, DeployHost.BusyCallsPerSecond * 1.2);
    }
}
