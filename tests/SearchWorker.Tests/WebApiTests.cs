using System.Net;
using System.Net.Http.Json;
using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Polling;
using SearchWorker.Api;

namespace SearchWorker.Tests;

/// <summary>The README's web API, with the README's job.</summary>
public sealed class WebApiTests
{
    [Fact]
    public async Task A_web_api_starts_a_job_and_reports_on_it_by_id()
    {
        using var folder = new TempFolder().With("a.txt", "cats\n");
        await using var server = await SearchServer.StartAsync(new(folder.Root));
        Uri searchApi = server.Url;
        WebApplicationBuilder builder = WebApplication.CreateSlimBuilder(["--Polling:Jobs:search:InitialDelay=00:00:00.01"]);
        builder.WebHost.UseUrls("http://127.0.0.1:0");
        builder.Logging.ClearProviders();

        // begin-snippet: web-api
        builder.Services.AddHttpClient<SearchJob>(http => http.BaseAddress = searchApi)
            .RemoveAllLoggers(); // They would log each URL, and with it the ticket.
        builder.Services.AddPolling().AddJob<SearchJob, string, Hits>("search");
        await using var app = builder.Build();

        app.MapJob<string, Hits>("/searches", "search"); // POST starts a search; its status, result and events follow.
        // end-snippet

        await app.StartAsync();
        using var client = new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = new Uri(app.Urls.Single()) };
        using HttpResponseMessage accepted = await client.PostAsJsonAsync("searches", "cats");
        client.DefaultRequestHeaders.Add("Prefer", "wait=30");
        JsonElement result = await Poll.UntilAsync(
            token => client.GetFromJsonAsync<JsonElement>(accepted.Headers.Location, token), json => !json.TryGetProperty("status", out _));

        Assert.Equal(1, result.GetProperty("matches").GetInt32());
        Assert.Equal(HttpStatusCode.NotFound, (await client.GetAsync("searches/unknown")).StatusCode);
    }
}
