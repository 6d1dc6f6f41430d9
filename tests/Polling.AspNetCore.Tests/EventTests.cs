using System.Net.ServerSentEvents;

namespace Polling.AspNetCore.Tests;

public sealed class EventTests : ApiTest
{
    [Fact]
    public async Task Events_give_each_change_to_the_final_one_after_which_a_browser_is_told_to_stop()
    {
        await ServeAsync(services => services.ConfigureHttpJsonOptions(o => o.SerializerOptions.WriteIndented = true));
        string id = (await StartAsync("cats")).Id;
        using HttpResponseMessage response = await OpenAsync($"GET /searches/{id}/events", null);

        await Clock.AdvanceAsync(Sec(3));
        List<SseItem<string>> events = await ReadAsync(response);

        Assert.Equal("text/event-stream", response.Content.Headers.ContentType!.MediaType);
        Assert.Equal(["Running ", "Running 40", "Succeeded 100"], events.Select(Gist));
        Assert.Equal(204, (await SendAsync($"GET /searches/{id}/events", $"Last-Event-ID: {events[^1].EventId}")).Status);
        Assert.Equal(["Succeeded 100"], (await ReadAsync(await OpenAsync($"GET /searches/{id}/events", null, $"Last-Event-ID: {events[1].EventId}"))).Select(Gist));
    }

    [Fact]
    public async Task A_quiet_stream_has_a_heartbeat()
    {
        ConfigureJob = o => o.InitialDelay = Sec(600);
        await ServeAsync();
        using HttpResponseMessage response = await OpenAsync($"GET /searches/{(await StartAsync("endless")).Id}/events", null);
        using var lines = new StreamReader(await response.Content.ReadAsStreamAsync());
        async Task<string?> NextAsync() => await lines.ReadLineAsync() is not "" and var line ? line : await NextAsync();
        Assert.Equal(["id: 1", "data:"], (List<string>)[(await NextAsync())![..5], (await NextAsync())![..5]]);

        for (int beat = 0; beat < 2; beat++)
        {
            await Clock.AdvanceAsync(Sec(15));
            Assert.Equal(": heartbeat", await NextAsync().WaitAsync(Patience));
        }
    }

    [Fact]
    public async Task Polls_that_change_nothing_do_not_put_the_heartbeat_off()
    {
        ConfigureJob = o => o.Multiplier = 1;
        await ServeAsync();
        string id = (await StartAsync("endless")).Id;
        using HttpResponseMessage response = await OpenAsync($"GET /searches/{id}/events", null);
        using var lines = new StreamReader(await response.Content.ReadAsStreamAsync());
        await lines.ReadLineAsync();

        await Clock.AdvanceAsync(Sec(15));

        while (await lines.ReadLineAsync().WaitAsync(Patience) is not ": heartbeat" and var line)
        {
            Assert.NotNull(line);
        }
    }

    [Fact]
    public async Task At_a_shutdown_a_stream_ends_with_no_final_status_and_it_works_again_after_the_restart()
    {
        Store = new(new InMemoryJobStore());
        await ServeAsync();
        string id = (await StartAsync("cats", "User: ann")).Id;
        using HttpResponseMessage before = await OpenAsync($"GET /searches/{id}/events", null, "User: ann");

        await StopAsync();
        List<SseItem<string>> events = await ReadAsync(before);
        await ServeAsync();
        using HttpResponseMessage after = await OpenAsync($"GET /searches/{id}/events", null, "User: ann", $"Last-Event-ID: {events[^1].EventId}");
        await Clock.AdvanceAsync(Sec(10));

        Assert.Equal(["Running "], events.Select(Gist));
        Assert.Equal("Succeeded 100", Gist((await ReadAsync(after))[^1]));
    }

    [Fact]
    public async Task A_run_that_is_suspended_while_the_server_still_answers_is_Running()
    {
        Store = new(new InMemoryJobStore());
        await ServeAsync();
        string id = (await StartAsync("cats")).Id;

        await App.Services.GetServices<Microsoft.Extensions.Hosting.IHostedService>().OfType<Microsoft.Extensions.Hosting.IHostedLifecycleService>().Single().StoppingAsync(default);

        Reply status = await SendAsync($"GET /searches/{id}", "Prefer: wait=5");
        Assert.Equal(("Running", "1", null), (status["status"], status.Header("Retry-After"), status["error"]));
        Assert.Equal(202, (await SendAsync($"GET /searches/{id}/result")).Status);
        (await SendAsync($"POST /searches/{id}:cancel")).AssertProblem(503, "Unavailable");
        (await StartAsync("cats")).AssertProblem(503, "Unavailable");
    }

    [Fact]
    public async Task A_client_that_does_not_read_holds_up_no_job_and_gets_only_the_newest_updates()
    {
        const int Polls = 5000;
        Job = new ScriptedJob<Search, Hits>().Answer(run => run.Polls < Polls ? Poll.Pending(100.0 * run.Polls / Polls) : Poll.Done(new Hits(7)));
        ConfigureJob = o => (o.Multiplier, o.Timeout) = (1, Sec(2 * Polls));
        var stalled = new StalledBody();
        await ServeAsync(map: app =>
        {
            app.Use(stalled.WrapAsync);
            app.MapJob<Search, Hits>("/searches", "search");
        });
        JobHandle<Hits> run = await Client.FindAsync((await StartAsync("x")).Id) ?? throw new InvalidOperationException();
        Task<HttpResponseMessage> opening = OpenAsync($"GET /searches/{run.Id}/events", null);
        await stalled.IsBlocked.WaitAsync(Patience);

        await Clock.RunUntilAsync(run.Completion, Sec(2 * Polls));
        stalled.Release();

        List<SseItem<string>> events = await ReadAsync(await opening);
        Assert.InRange(events.Count, 2, 20);
        Assert.Equal("Succeeded 100", Gist(events[^1]));
    }

    private static async Task<List<SseItem<string>>> ReadAsync(HttpResponseMessage response) =>
        await SseParser.Create(await response.Content.ReadAsStreamAsync()).EnumerateAsync().ToListAsync().AsTask().WaitAsync(Patience);

    private static string Gist(SseItem<string> item) =>
        JsonSerializer.Deserialize<OperationStatus<Hits>>(item.Data, JsonSerializerOptions.Web) is { } status ? $"{status.Status} {status.PercentComplete}" : "";
}
