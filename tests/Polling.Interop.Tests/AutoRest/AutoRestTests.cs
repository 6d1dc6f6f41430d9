using System.Text.Json;
using Polling.Http;

namespace Polling.Interop.Tests;

/// <summary>The server that Azure's SDKs test their pollers against.</summary>
public sealed class AutoRestTests
{
    public static TheoryData<string, string, string, string> Routes =>
        [.. File.ReadLines(Path.Combine(AppContext.BaseDirectory, "AutoRest", "routes.tsv")).Where(line => line[0] != '#').Select(line => line.Split('\t')).Select(row => (row[0], row[1], row[2], row[3]))];

    [Fact]
    public void The_table_has_every_scenario() => Assert.Equal(88, Routes.Count);

    [Theory]
    [MemberData(nameof(Routes))]
    public async Task A_scenario_ends_as_it_should(string request, string flags, string outcome, string values)
    {
        string[] flag = flags.Split(',');
        var server = new Uri($"http://127.0.0.1:{Servers.Setting("AUTOREST_PORT")}");
        using var http = new HttpClient(new OnlyThisServer(server)) { BaseAddress = server };
        var job = new HttpOperationJob<JsonElement>(http, new()
        {
            ResultFrom = flag.Contains("from-status") ? ResultSource.Status : flag.Contains("from-location") ? ResultSource.Location : ResultSource.Auto,
        });
        var input = new OperationRequest(request.Split(' ')[0], request.Split(' ')[1])
        {
            JsonBody = flag.Contains("body") ? """{"location":"West US"}""" : null,
            Headers = flag.Contains("request-id") ? new Dictionary<string, string> { ["x-ms-client-request-id"] = "9C4D50EE-2D56-4CD3-8152-34347DC9F2B0" } : [],
        };
        VirtualClock clock = NewClock();
        await using var runner = new PollingRunner(clock);

        // Some routes answer 500 once to every request, a POST included.
        JobHandle<JsonElement> handle = await runner.Register("op", job, new PollingOptions { RetryCreate = true }).StartAsync(input);
        JobUpdate<JsonElement> final = await clock.RunUntilAsync(handle.Completion);

        string actual = (final.Error as JobFailedException)?.Reason.ToString() ?? final.State.ToString();
        Assert.True(actual == outcome || (actual == "Succeeded" && flag.Contains("or-succeeded")), $"{actual}: {final.Error?.Message}");
        Assert.IsNotType<HttpOriginException>(final.Error?.InnerException);
        foreach (string[] pair in values.Split(' ').Where(pair => pair != "-").Select(pair => pair.Split('=')))
        {
            JsonElement value = pair[0].Split('.', StringSplitOptions.RemoveEmptyEntries)
                .Aggregate(final.Value, (json, step) => int.TryParse(step, out int index) ? json[index] : json.GetProperty(step));
            Assert.Equal(pair[1], value.ToString());
        }
    }

    /// <summary>One route hands out a decoy URL, which no fault in the library may reach. The server keeps its state in cookies, so each test has its own.</summary>
    private sealed class OnlyThisServer(Uri server) : DelegatingHandler(new SocketsHttpHandler { AllowAutoRedirect = false, UseProxy = false, UseCookies = true })
    {
        protected override Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken) =>
            server.IsBaseOf(request.RequestUri!) ? base.SendAsync(request, cancellationToken) : throw new InvalidOperationException($"{request.RequestUri} is not the test server.");
    }
}
