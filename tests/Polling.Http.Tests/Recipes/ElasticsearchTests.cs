using System.Text.Json;

namespace Polling.Http.Tests;

public sealed class ElasticsearchTests : HttpTest
{
    private const string Query = """{"query":{"match_all":{}}}""";
    private const string Running = """{"id":"Fm7=","is_running":true,"is_partial":true,"response":{"took":1}}""";
    private const string Finished = """{"is_running":false,"is_partial":false,"response":{"took":9}}""";

    private ElasticSearchJob Job => new(Http, "logs");

    [Fact]
    public async Task A_quick_search_is_done_at_the_create_with_no_id_and_no_poll()
    {
        Server.On("POST /logs/_async_search", Json(Finished));

        Assert.Equal(9, Took(await RunAsync(Job, Query)));

        Received create = Assert.Single(Server.Requests);
        Assert.Equal((Query, "application/json", TimeSpan.Zero), (create.Body, create.Headers["Content-Type"], Clock.Elapsed));
    }

    [Fact]
    public async Task A_slow_search_is_polled_by_its_id_and_shows_its_results_so_far()
    {
        Server.On("POST /logs/_async_search", Json("""{"id":"Fm7=","is_running":true,"is_partial":true}""")).On("GET /_async_search/Fm7%3D", Json(Running), Json(Finished));
        var progress = new Recorder<JobUpdate<JsonElement>>();

        await Clock.RunUntilAsync(Job.RunAsync(Query, progress, Options(), Clock));

        Assert.Equal([1, 9], progress.Items.Where(update => update.HasValue).Select(update => Took(update.Value)).Distinct());
    }

    [Theory]
    [InlineData("""{"is_running":false,"is_partial":true,"error":{"type":"shard_failure","reason":"Out of memory"}}""", "shard_failure", "Out of memory")]
    [InlineData("""{"is_running":false,"is_partial":true,"response":{"took":9}}""", null, "every shard")]
    [InlineData("""{"is_running":false,"is_partial":false,"response":{"_shards":{"total":5,"failed":1}}}""", null, "every shard")]
    [InlineData("""{"is_running":false,"is_partial":false,"response":{"timed_out":true,"_shards":{"failed":0}}}""", null, "every shard")]
    public async Task A_search_that_stops_short_fails_and_is_not_taken_for_a_result(string reply, string? code, string message)
    {
        Server.On("*", Json(Running), Json(reply));

        var error = await Assert.ThrowsAsync<JobFailedException>(() => RunAsync(Job, Query));

        Assert.Equal((FailureReason.RemoteFailed, code), (error.Reason, error.Code));
        Assert.Contains(message, error.Message);
    }

    [Fact]
    public async Task A_timeout_deletes_the_search()
    {
        Server.On("*", Json(Running));

        await Assert.ThrowsAsync<JobTimeoutException>(() => RunAsync(Job, Query, o => o.Timeout = Sec(5)));

        Assert.Equal("DELETE /_async_search/Fm7%3D", Server.Lines.Last());
    }

    private static int Took(JsonElement response) => response.GetProperty("took").GetInt32();
}
