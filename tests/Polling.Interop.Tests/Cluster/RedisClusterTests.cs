using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Polling.CrashRig;
using StackExchange.Redis;

namespace Polling.Interop.Tests;

/// <summary>Real silo processes on Redis, with Orleans's default settings for membership and reminders.</summary>
public sealed class RedisClusterTests(ITestOutputHelper output) : IDisposable
{
    private const int Jobs = 1000;

    private readonly string _redis = $"127.0.0.1:{Servers.Setting("REDIS_PORT")}";
    private readonly List<WorkerProcess> _silos = [];

    public void Dispose() => _silos.ForEach(silo => silo.Dispose());

    [Fact]
    public async Task A_thousand_jobs_survive_the_kill_of_one_silo_and_the_stop_of_another_and_then_leave_nothing()
    {
        await using CountingServer server = await CountingServer.StartAsync();
        var lastPolledBy = new ConcurrentDictionary<int, string>();
        server.Seen += sighting => _ = sighting.IsCreate ? null : lastPolledBy[sighting.Input] = sighting.Worker;
        WorkerProcess[] silos = [await StartSiloAsync(server), await StartSiloAsync(server), await StartSiloAsync(server)];
        int PolledBy(WorkerProcess silo) => lastPolledBy.Values.Count(worker => worker == $"{silo.Id}");

        // The silo that is killed starts them, so that afterwards no handle is left to bring one back.
        silos[0].Send($"start {Jobs}");
        string[] ids = (await ReadAsync(silos[0])).Split(' ');
        await WithinAsync(Patience, () => lastPolledBy.Count == Jobs);
        Assert.All(silos, silo => Assert.InRange(PolledBy(silo), Jobs / 5, Jobs / 2));

        // All the jobs, since a silo that leaves also disturbs grains on the others.
        async Task<double> AllPolledWithoutAsync(WorkerProcess gone, TimeSpan limit)
        {
            long start = Stopwatch.GetTimestamp();
            await gone.WaitForExitAsync().WaitAsync(limit);
            await WithinAsync(limit - Stopwatch.GetElapsedTime(start), () => PolledBy(gone) == 0);
            lastPolledBy.Clear();
            await WithinAsync(limit - Stopwatch.GetElapsedTime(start), () => lastPolledBy.Count == Jobs);
            return Stopwatch.GetElapsedTime(start).TotalSeconds;
        }

        int lost = PolledBy(silos[0]);
        silos[0].Kill();
        output.WriteLine($"kill -9 of a silo with {lost} jobs: all polled again after {await AllPolledWithoutAsync(silos[0], Sec(90)):0.0} s");

        int moved = PolledBy(silos[1]);
        silos[1].Send("stop");
        output.WriteLine($"Graceful stop of a silo with {moved} jobs: all polled again after {await AllPolledWithoutAsync(silos[1], Sec(40)):0.0} s");
        Assert.Equal(0, await silos[1].WaitForExitAsync());

        silos[2].Send($"await {Jobs}");
        Assert.Equal(ids, (await ReadAsync(silos[2])).Split(' '));
        server.PollsNeeded = 1;
        Assert.Equal(Enumerable.Range(0, Jobs).Select(input => $"Succeeded:{input}"), (await ReadAsync(silos[2])).Split(' '));
        Assert.Equal(ids, server.Sightings.Where(sighting => sighting.IsCreate).OrderBy(create => create.Input).Select(create => create.JobId));

        await using ConnectionMultiplexer redis = await ConnectionMultiplexer.ConnectAsync(_redis);
        await WithinAsync(Patience * 2, () => !redis.GetServer(_redis).Keys(pageSize: 10_000).Any(key => !key.ToString().Contains("member", StringComparison.Ordinal)));
    }

    private static Task<string> ReadAsync(WorkerProcess silo) => silo.Lines.ReadAsync().AsTask().WaitAsync(Patience);

    private static async Task WithinAsync(TimeSpan limit, Func<bool> condition)
    {
        long start = Stopwatch.GetTimestamp();
        using var timer = new PeriodicTimer(Ms(100));
        while (!condition() && await timer.WaitForNextTickAsync())
        {
            Assert.True(Stopwatch.GetElapsedTime(start) < limit, $"It did not happen within {limit}.");
        }
    }

    private async Task<WorkerProcess> StartSiloAsync(CountingServer server)
    {
        using var probe = new TcpListener(IPAddress.Loopback, 0);
        probe.Start();
        int port = ((IPEndPoint)probe.LocalEndpoint).Port;
        probe.Stop();
        _silos.Add(new WorkerProcess("Polling.Silo", _redis, server.Url, $"{port}"));
        Assert.Equal("ready", await ReadAsync(_silos[^1]));
        return _silos[^1];
    }
}
