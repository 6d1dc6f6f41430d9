using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Testing;
using SearchWorker;
using SearchWorker.Api;

namespace Polling.Interop.Tests;

/// <summary>The sample's job with default options, through a real proxy with a quota. Real time is its subject.</summary>
public sealed class NginxTests(ITestOutputHelper output) : IDisposable
{
    private const int Jobs = 300;

    private readonly DirectoryInfo _files = Directory.CreateTempSubdirectory("polling-search-");
    private readonly FakeLogCollector _logs = new();

    public void Dispose() => _files.Delete(recursive: true);

    [Fact]
    public async Task Every_search_succeeds_through_a_quota_and_a_proxy_that_is_killed_for_a_while()
    {
        await File.WriteAllTextAsync(Path.Combine(_files.FullName, "pets.txt"), "cats\ndogs\ncats");
        await using var api = await SearchServer.StartAsync(new(_files.FullName) { Pace = Sec(20) });
        using var nginx = new Nginx(api.Url, perSecond: 50, burst: 10);
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = nginx.Url };
        using ILoggerFactory logging = LoggerFactory.Create(builder => builder.AddProvider(new FakeLoggerProvider(_logs)));
        await using var runner = new PollingRunner(loggerFactory: logging);
        nginx.Start();
        await UntilAsync(async token => (await http.GetAsync("ready", token)).ReasonPhrase is not null);

        var client = runner.Register("search", new SearchJob(http));
        JobHandle<Hits>[] searches = await Task.WhenAll(Enumerable.Range(0, Jobs).Select(_ => client.StartAsync("cats").AsTask()));
        await Task.WhenAll(searches.Select(search => search.UntilAsync(update => update.Ticket.Length > 0 || update.IsFinal)));
        nginx.Kill();
        await UntilAsync(_ => new(Logged("RemoteDown") > 0));

        // The outage lasts for three probes.
        await Task.Delay(Sec(8));
        nginx.Start();
        Hits[] results = await Task.WhenAll(searches.Select(search => search.WaitAsync())).WaitAsync(2 * Patience);

        string[] statuses = nginx.Statuses;
        int throttled = statuses.Count(status => status == "429");
        output.WriteLine($"nginx throttled {throttled} of {statuses.Length} requests");
        Assert.All(results, hits => Assert.Equal(2, hits.Matches));
        Assert.Equal(Jobs, api.SessionCount);
        Assert.Equal((1, 1, 1), (Logged("RemoteSlowed"), Logged("RemoteDown"), Logged("RemoteBack")));
        Assert.InRange(throttled, 1, 256 + (statuses.Length / 4));
    }

    private static Task<bool> UntilAsync(Func<CancellationToken, ValueTask<bool>> check) =>
        Poll.UntilAsync(check, holds => holds, new PollingOptions { InitialDelay = Ms(50), Multiplier = 1, Timeout = Patience, MaxConsecutiveErrors = int.MaxValue });

    private int Logged(string name) => _logs.GetSnapshot().Count(line => line.Id.Name == name);
}
