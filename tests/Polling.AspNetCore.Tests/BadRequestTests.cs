using System.Text;

namespace Polling.AspNetCore.Tests;

public sealed class BadRequestTests : ApiTest
{
    [Theory]
    [InlineData("", "application/json", 400, "InvalidInput")]
    [InlineData("null", "application/json", 400, "InvalidInput")]
    [InlineData("""{"query":""", "application/json", 400, "InvalidInput")]
    [InlineData("""{"query":"a"} x""", "application/json", 400, "InvalidInput")]
    [InlineData("""{"query":7}""", "application/json", 400, "InvalidInput")]
    [InlineData("""{"query":"\ud800"}""", "application/json", 400, "InvalidInput")]
    [InlineData("""{"query":""}""", "application/json", 400, "InvalidInput")]
    [InlineData("""{"query":"a"}""", "text/plain", 415, "UnsupportedMediaType")]
    [InlineData("""{"query":"a"}""", "application/json; charset=klingon", 415, "UnsupportedMediaType")]
    public async Task A_body_that_is_no_input_starts_nothing(string body, string contentType, int status, string code)
    {
        ConfigureRoutes = o => o.Validate = (_, search) => search.Query.Length == 0 ? "The query is empty." : null;
        await ServeAsync();

        await AssertRefusedAsync(SendAsync("POST /searches", Body(body, contentType)), status, code);
    }

    [Theory]
    [InlineData("utf-8", true, "application/json")]
    [InlineData("utf-16", true, "application/json")]
    [InlineData("utf-16BE", false, "Application/JSON; Charset=\"UTF-16BE\"")]
    [InlineData("iso-8859-1", false, "application/json; charset=windows-1252")]
    [InlineData("utf-8", false, "application/vnd.search+json")]
    public async Task A_body_in_another_encoding_or_letter_case_reads_like_a_clean_one(string charset, bool hasMark, string contentType)
    {
        await ServeAsync();
        var encoding = Encoding.GetEncoding(charset);

        Reply reply = await SendAsync("POST /searches", Body([.. hasMark ? encoding.GetPreamble() : [], .. encoding.GetBytes("""{"QUERY":"café"}""")], contentType));

        Assert.Equal("café", (await Client.GetInputAsync(reply.Id)).Query);
    }

    [Fact]
    public async Task What_is_too_large_or_not_text_starts_nothing()
    {
        Store = new(new InMemoryJobStore());
        ConfigureRoutes = o => (o.MaxBodyBytes, o.Tags) = (20_000, (http, _) => [new("note", $"{http.Request.Headers["Note"]}")]);
        await ServeAsync();
        string tooLong = new('x', 300);

        await AssertRefusedAsync(SendAsync("POST /searches", Body(new string(' ', 20_001))), 413, "TooLarge");
        await AssertRefusedAsync(StartAsync(new('x', 30_000)), 413, "TooLarge");
        await AssertRefusedAsync(StartAsync(new('x', 15_000)), 400, "InvalidInput");
        await AssertRefusedAsync(SendAsync("POST /searches", Body([.. "{\"query\":\""u8, 0xE9, .. "\"}"u8], "application/json")), 400, "InvalidInput");
        await AssertRefusedAsync(StartAsync("cats", $"Note: {tooLong}"), 400, "InvalidRequest");
        await AssertRefusedAsync(StartAsync("cats", $"Idempotency-Key: {tooLong}"), 400, "InvalidRequest");
        await AssertRefusedAsync(StartAsync("cats", $"Operation-Id: {tooLong}"), 400, "InvalidRequest");
        await AssertRefusedAsync(StartAsync("cats", "Operation-Id: .."), 400, "InvalidRequest");
        await AssertRefusedAsync(StartAsync("cats", "Operation-Id: a", "Idempotency-Key: b"), 400, "InvalidRequest");
        await AssertRefusedAsync(SendAsync($"GET /searches/{tooLong}"), 404, "NotFound");
        await AssertRefusedAsync(SendAsync("GET /searches?after=x'--", "User: ann"), 400, "InvalidRequest");
        await AssertRefusedAsync(SendAsync("GET /searches?maxpagesize=0", "User: ann"), 400, "InvalidRequest");
    }

    [Fact]
    public async Task A_full_queue_says_when_to_come_back_also_through_the_apps_own_problem_details()
    {
        ConfigureJob = o => (o.MaxActiveJobs, o.MaxQueuedJobs) = (1, 0);
        await ServeAsync(services => services.AddProblemDetails(o => o.CustomizeProblemDetails = problem => problem.ProblemDetails.Instance = "ours"));
        await StartAsync("endless");

        Reply refused = await StartAsync("cats");

        refused.AssertProblem(503, "QueueFull");
        Assert.Equal(("ours", 1), (refused["instance"], Job.Of(CallKind.Create).Length));
    }

    [Fact]
    public async Task A_store_that_is_down_is_503_and_never_404()
    {
        Store = new(new InMemoryJobStore());
        await ServeAsync();
        Store.Fail();
        Store.FailsReads = true;

        (await SendAsync("GET /searches/7")).AssertProblem(503, "Unavailable");
        (await SendAsync("GET /searches", "User: ann")).AssertProblem(503, "Unavailable");
        (await StartAsync("cats", "Idempotency-Key: k")).AssertProblem(503, "Unavailable");
        Store.FailsReads = false;
        await AssertRefusedAsync(StartAsync("cats"), 503, "Unavailable");
        Assert.Contains(Logs.GetSnapshot(), line => line.Id.Name == "RequestRefused" && line.Exception!.Message.Contains("disk full", StringComparison.Ordinal));
    }

    private async Task AssertRefusedAsync(Task<Reply> request, int status, string code)
    {
        (await request).AssertProblem(status, code);
        Assert.Empty((await Client.ListAsync()).Jobs);
    }
}
