using System.Text;
using System.Text.Json;
using Microsoft.AspNetCore.Http;

namespace Polling.Http.Tests;

public sealed class OperationTests : HttpTest
{
    private const string Succeeded = """{"status":"Succeeded"}""";

    [Theory]
    [InlineData("PUT", ResultSource.Auto, "\"request\"")]
    [InlineData("PATCH", ResultSource.Auto, "\"request\"")]
    [InlineData("POST", ResultSource.Auto, "\"location\"")]
    [InlineData("DELETE", ResultSource.Auto, Succeeded)]
    [InlineData("PUT", ResultSource.Location, "\"location\"")]
    [InlineData("POST", ResultSource.Status, Succeeded)]
    [InlineData("POST", ResultSource.RequestUrl, "\"request\"")]
    public async Task The_result_comes_from_where_the_method_or_the_options_say_with_no_further_wait(string method, ResultSource source, string result)
    {
        Server.On($"{method} /vm", Empty(202, "Azure-AsyncOperation: /ops/7", "Location: result")).On("GET /ops/7", Json(Succeeded)).On("GET /vm", Json("\"request\"")).On("GET /result", Json("\"location\""));

        Assert.Equal(result, await OperateAsync($"{method} vm", new() { ResultFrom = source }));

        Assert.Equal(Sec(1), Clock.Elapsed);
    }

    [Fact]
    public async Task A_status_gives_progress_a_wait_and_the_place_of_the_result()
    {
        Server.On("POST /api/jobs", Empty(202, "Operation-Location: /ops/7?v=1", "Retry-After: 10"))
            .On("GET /ops/7?v=1&api-version=2030", Json("""{"Status":"Running","percentComplete":"40"}""", "Retry-After: soon", "Operation-Location: 8?API-Version=1"))
            .On("GET /ops/8?API-Version=1", Json("""{"status":"SUCCEEDED","resourceLocation":"../files/1"}"""))
            .On("GET /files/1?api-version=2030", Empty(202), Json("""{"name":"report"}"""));
        var progress = new Recorder<JobUpdate<Item>>();

        Item result = await Clock.RunUntilAsync(new HttpOperationJob<Item>(Http).RunAsync(new("post", "api/jobs?api-version=2030"), progress, Options(), Clock));

        Assert.Equal(new Item("report"), result);
        Assert.Contains(progress.Items, update => update is { Percent: 40, Message: "Running", Elapsed.TotalSeconds: 10 });
    }

    [Theory]
    [InlineData("completed", null)]
    [InlineData("SUCCESS", null)]
    [InlineData("ready_to_ship", null)]
    [InlineData("Cancelled", FailureReason.RemoteCanceled)]
    [InlineData("CANCELED", FailureReason.RemoteCanceled)]
    [InlineData("failed", FailureReason.RemoteFailed)]
    [InlineData("timed-out", FailureReason.RemoteFailed)]
    public async Task Statuses_are_understood_in_any_spelling_and_the_lists_can_be_extended(string status, FailureReason? reason)
    {
        Server.On("POST /a", Empty(202, "Operation-Location: /op")).On("GET /op", Json($$"""{"status":"{{status}}"}"""));

        Exception? error = await Record.ExceptionAsync(() => OperateAsync("POST a", new() { SucceededStatuses = { "ReadyToShip" } }));

        Assert.Equal(reason, error is null ? null : Assert.IsType<JobFailedException>(error).Reason);
    }

    [Theory]
    [InlineData("Operation-Location")]
    [InlineData("Location")]
    public async Task A_status_that_nobody_listed_is_pending_and_is_shown_in_the_timeout(string header)
    {
        Server.On("POST /a", Empty(202, $"{header}: /op")).On("GET /op", Json("""{"status":"requires_action"}"""));

        Assert.Contains("\"requires_action\"", (await Assert.ThrowsAsync<JobTimeoutException>(() => OperateAsync("POST a", configure: o => o.Timeout = Sec(10)))).Message);
    }

    [Fact]
    public async Task Where_a_location_has_answered_202_its_200_is_the_result_whatever_its_fields()
    {
        Server.On("POST /a", Empty(202, "Location: /op")).On("GET /op", Empty(202, "Location: /op2")).On("GET /op2", Empty(202), Json("""{"status":"shipped"}"""));

        Assert.Equal("""{"status":"shipped"}""", await OperateAsync("POST a"));
    }

    [Theory]
    [InlineData("POST /a")]
    [InlineData("Location")]
    [InlineData("Operation-Location")]
    public async Task A_200_whose_body_says_failed_fails_with_the_servers_code_and_message(string where)
    {
        Server.On("POST /a", Empty(202, $"{where}: /op")).On(where == "POST /a" ? where : "GET /op", Json("""{"status":"Failed","error":{"code":500,"message":"No capacity"}}"""));

        JobFailedException error = await FailAsync("POST a");

        Assert.Equal((FailureReason.RemoteFailed, "500"), (error.Reason, error.Code));
        Assert.Contains("No capacity", error.Message);
    }

    [Fact]
    public async Task A_resource_is_polled_by_its_provisioning_state_and_not_by_its_own_status()
    {
        static string Site(string state) => $$$"""{"status":"Running","properties":{"provisioningState":"{{{state}}}"}}""";
        Server.On("PUT /site", Json(201, Site("Creating"))).On("GET /site", Empty(200), Json(Site("Warming")), Json(Site("Succeeded")));

        Assert.Equal(Site("Succeeded"), await OperateAsync("PUT site"));
        Assert.Equal(4, Server.Requests.Count);
    }

    [Fact]
    public async Task A_delete_with_nothing_else_to_poll_is_done_when_the_resource_is_gone()
    {
        Server.On("DELETE /site", Empty(202)).On("GET /site", Json("""{"name":"still here"}"""), Empty(404));

        Assert.Null(await OperateAsync("DELETE site"));
        Assert.Equal(3, Server.Requests.Count);
    }

    [Fact]
    public async Task A_create_may_be_the_end_or_name_what_it_created()
    {
        Server.On("POST /a", Json("""{"status":"active"}"""), Empty(204), Json(201, "1", "Location: /b"), Empty(201, "Location: /b")).On("GET /b", Json("2"));

        Assert.Equal(["""{"status":"active"}""", null, "1", "2"], (List<string?>)[await OperateAsync("POST a"), await OperateAsync("POST a"), await OperateAsync("POST a"), await OperateAsync("POST a")]);
        Assert.Equal(TimeSpan.Zero, Clock.Elapsed);
    }

    [Theory]
    [InlineData("Location", "none")]
    [InlineData("Location", "framework")]
    [InlineData("Operation-Location", "none")]
    [InlineData("Operation-Location", "framework")]
    [InlineData("Operation-Location", "guard")]
    public async Task A_redirect_leads_to_the_result_whoever_follows_it(string header, string follower)
    {
        Http = follower == "none" ? Http : NewClient(follower == "guard" ? new RedirectGuard(new SocketsHttpHandler { UseProxy = false }) : new SocketsHttpHandler { UseProxy = false });
        Server.On("POST /a", Empty(308, "Location: /b")).On("POST /b", Empty(202, $"{header}: /op"))
            .On("GET /op", Empty(307, "Location: /moved"), Empty(303, "Location: /result")).On("GET /moved", Json("""{"status":"running"}"""))
            .On("GET /result", Json("""{"status":"shipped"}"""));

        Assert.Equal("""{"status":"shipped"}""", await OperateAsync("POST a"));
    }

    [Fact]
    public async Task A_create_that_redirects_to_a_pending_status_is_polled_there_and_is_not_repeated_for_that_pages_error()
    {
        Server.On("POST /a", Empty(303, "Location: /queue/1")).On("GET /queue/1", Json("""{"status":"queued"}"""), Json("7"), Empty(429));

        Assert.Equal("7", await OperateAsync("POST a"));
        Assert.Equal(FailureReason.CreateUncertain, (await FailAsync("POST a")).Reason);
    }

    [Theory]
    [InlineData(5, false, 7, true)]
    [InlineData(6, false, 7, false)]
    [InlineData(1, true, 3, false)]
    public async Task A_404_is_tolerated_a_few_times_until_the_operation_is_first_seen(int times, bool seenFirst, int requests, bool succeeds)
    {
        Server.On("POST /a", Empty(202, "Location: /op")).On("GET /op", [.. seenFirst ? [Empty(202)] : Enumerable.Empty<RequestDelegate>(), .. Enumerable.Repeat(Empty(404), times), Json("1")]);

        Exception? error = await Record.ExceptionAsync(() => OperateAsync("POST a", configure: o => o.MaxConsecutiveErrors = 0));

        Assert.Equal((succeeds, requests), (error is null, Server.Requests.Count));
        Assert.True(succeeds || error!.Message.Contains("404", StringComparison.Ordinal));
    }

    [Fact]
    public async Task An_empty_200_or_a_bad_gateway_at_a_status_url_is_transient()
    {
        Server.On("POST /a", Bytes(202, "Accepted"u8.ToArray(), "Operation-Location: /op")).On("GET /op", Empty(200), Html(502, "<h1>Bad gateway</h1>"), Empty(202), Json(Succeeded));

        Assert.Equal(Succeeded, await OperateAsync("POST a"));
    }

    [Theory]
    [InlineData("Operation-Location", "<html>Sign in</html>", "200 OK (text/html), but its body is not the JSON of JsonElement. It starts: <html>Sign in")]
    [InlineData("Location", "<html>Sign in</html>", "It starts: <html>Sign in")]
    [InlineData("Operation-Location", "{}", "its JSON has no \"status\"")]
    [InlineData("X-Nothing", "", "has no Location, Operation-Location or Azure-AsyncOperation header")]
    public async Task A_reply_that_fits_no_convention_is_a_clear_error_even_if_nobody_wants_the_result(string header, string body, string message)
    {
        Server.On("POST /a", Empty(202, $"{header}: /ops/secret?sig=secret")).On("*", Html(200, body));

        var error = await Assert.ThrowsAsync<JobFailedException>(() => RunAsync(new HttpOperationJob<NoValue>(Http), new("POST", "a")));

        Assert.Contains(message, error.Message);
        Assert.DoesNotContain("secret", error.ToString());
    }

    [Theory]
    [InlineData("""<form><input type="password"></form>""")]
    [InlineData("<FORM><INPUT name=pw\n TYPE = 'Password'></FORM>")]
    [InlineData("<input id=p type=password>")]
    public async Task A_login_page_is_no_result_even_as_text_or_bytes(string page)
    {
        Server.On("POST /a", Empty(202, "Location: /ops/1")).On("*", Html(200, page));

        var asText = await Assert.ThrowsAsync<JobFailedException>(() => RunAsync(new HttpOperationJob<string>(Http), new("POST", "a")));
        var asBytes = await Assert.ThrowsAsync<JobFailedException>(() => RunAsync(new HttpOperationJob<byte[]>(Http), new("POST", "a")));

        Assert.All([asText, asBytes], error => Assert.Contains("200 OK (text/html), but its body is a page that asks for a password. It starts: <", error.Message));
    }

    [Fact]
    public async Task Any_other_web_page_can_be_the_result()
    {
        const string Report = """<h1>Audit</h1><input data-type="password" type="search"><p>&lt;input type="password"&gt; was found twice.</p>""";
        Server.On("POST /a", Empty(202, "Location: /ops/1")).On("*", Html(200, Report));

        Assert.Equal(Report, await RunAsync(new HttpOperationJob<string>(Http), new("POST", "a")));
    }

    [Theory]
    [InlineData("PUT", 2)]
    [InlineData("DELETE", 2)]
    [InlineData("POST", 1)]
    [InlineData("PATCH", 1)]
    public async Task A_create_whose_reply_is_lost_is_repeated_only_for_an_idempotent_method(string method, int creates)
    {
        Server.On("*", Empty(504), Empty(204));

        Exception? error = await Record.ExceptionAsync(() => OperateAsync($"{method} a", new() { IdempotencyHeader = "Idempotency-Key" }));

        Assert.Equal(creates == 1 ? FailureReason.CreateUncertain : null, (error as JobFailedException)?.Reason);
        Assert.Equal(creates, Server.Requests.Count);
        Assert.True(Guid.TryParse(Assert.Single(Server.Requests.Select(request => request.Headers["Idempotency-Key"]).Distinct()), out _));
    }

    [Fact]
    public async Task Polls_carry_the_requests_headers_and_fresh_credentials_but_nothing_that_is_about_the_create()
    {
        Http = NewClient(new NewTokenEachTime());
        Server.On("POST /a", Empty(202, "Location: /op")).On("GET /op", Json("1"));
        var request = new OperationRequest("POST", "a")
        {
            JsonBody = """{"é":1}""",
            Headers = new Dictionary<string, string> { ["Prefer"] = "respond-async", ["If-Match"] = "*", ["X-Tenant"] = "7" },
        };

        await RunAsync(new HttpOperationJob<int>(Http, new() { IdempotencyHeader = "X-Request" }), request);

        Assert.Equal(("respond-async", "*", "Bearer 1", """{"é":1}"""), (Server.Requests[0].Headers["Prefer"], Server.Requests[0].Headers["If-Match"], Server.Requests[0].Headers["Authorization"], Server.Requests[0].Body));
        Assert.Equal(["Accept", "Authorization", "Host", "X-Tenant"], Server.Requests[1].Headers.Keys.Order());
        Assert.Equal("Bearer 2", Server.Requests[1].Headers["Authorization"]);
        Assert.Contains("HttpClient", Assert.Throws<ArgumentException>(() => request with { Headers = new Dictionary<string, string> { ["authorization"] = "x" } }).Message);
    }

    [Fact]
    public async Task Polls_do_not_repeat_a_respond_async_that_is_the_clients_default()
    {
        Http.DefaultRequestHeaders.Add("Prefer", "respond-async, handling=strict");
        Server.On("POST /a", Empty(202, "Location: /op")).On("GET /op", Json("1"));

        await OperateAsync("POST a");

        Assert.Equal(["respond-async, handling=strict", "handling=strict"], Server.Requests.Select(request => request.Headers["Prefer"]));
    }

    [Theory]
    [InlineData("Location: /op", true, "DELETE /op?api-version=1")]
    [InlineData("Location: /op", false, null)]
    [InlineData("Location: /vm", true, null)]
    [InlineData("X-Nothing: 1", true, null)]
    public async Task A_remote_cancel_is_optional_and_is_never_aimed_at_the_resource(string header, bool configured, string? cancel)
    {
        Server.On("*", Empty(202, header));
        var options = new HttpOperationOptions { Cancel = configured ? url => HttpCall.Delete(url) : null };

        await Assert.ThrowsAsync<JobTimeoutException>(() => OperateAsync("PUT vm?api-version=1", options, o => o.Timeout = Ms(500)));

        Assert.Equal(cancel, Server.Lines.Skip(1).SingleOrDefault());
    }

    [Theory]
    [InlineData(201, 500, null)]
    [InlineData(201, 1500, null)]
    [InlineData(202, 500, "DELETE /vms/7")]
    [InlineData(202, 1500, null)]
    public async Task Nor_at_a_Location_once_that_shows_the_resource_that_a_POST_is_creating(int status, int timeoutMs, string? cancel)
    {
        const string Creating = """{"properties":{"provisioningState":"Creating"}}""";
        Server.On("POST /vms", Json(status, Creating, "Location: /vms/7")).On("*", Json(Creating));
        var options = new HttpOperationOptions { Cancel = url => HttpCall.Delete(url) };

        await Assert.ThrowsAsync<JobTimeoutException>(() => OperateAsync("POST vms", options, o => o.Timeout = Ms(timeoutMs)));

        Assert.Equal(cancel, Server.Lines.SingleOrDefault(line => line.StartsWith("DELETE", StringComparison.Ordinal)));
    }

    [Theory]
    [InlineData("POST", """{"provisioningState":"Creating"}""", null)]
    [InlineData("POST", """{"status":"open","percentComplete":0}""", null)]
    [InlineData("PUT", """{"provisioningState":"Creating"}""", "DELETE /x/7")]
    public async Task What_a_POST_has_created_stays_a_resource_whatever_its_polls_say(string method, string created, string? cancel)
    {
        Server.On($"{method} /vms", Json(201, created, "Location: /x/7")).On("*", Empty(202));
        var options = new HttpOperationOptions { Cancel = url => HttpCall.Delete(url) };

        await Assert.ThrowsAsync<JobTimeoutException>(() => OperateAsync($"{method} vms", options, o => o.Timeout = Sec(5)));

        Assert.Equal(cancel, Server.Lines.SingleOrDefault(line => line.StartsWith("DELETE", StringComparison.Ordinal)));
    }

    // The first three are the stored format, which later versions must go on reading.
    [Theory]
    [InlineData("""{"operation":1,"url":"ORIGIN/op","kind":"Status","location":"ORIGIN/result","seen":true}""", "2")]
    [InlineData("""{"operation":1,"url":"ORIGIN/result","seen":true,"uses202":true,"notFound":1}""", "2")]
    [InlineData("""{"operation":1,"url":"ORIGIN/op","kind":"Result"}""", Succeeded)]
    [InlineData("ORIGIN/result", "2")]
    [InlineData("/op", Succeeded)]
    public async Task A_ticket_or_a_bare_url_is_all_that_a_new_process_needs(string ticket, string result)
    {
        Server.On("GET /op", Json(Succeeded)).On("GET /result", Json("2"));
        await using var runner = new PollingRunner(Clock);

        JobHandle<JsonElement> handle = await runner.Register("op", new HttpOperationJob<JsonElement>(Http))
            .StartAsync(new("POST", "a"), new StartOptions { Ticket = ticket.Replace("ORIGIN", Server.Origin, StringComparison.Ordinal) });

        Assert.Equal(result, (await handle.WaitAsync()).GetRawText());
    }

    [Fact]
    public async Task A_result_can_be_text_or_bytes()
    {
        Server.On("*", Json("\"a \\\"JSON\\\" string\""), Bytes(200, "\"a\",\"b\""u8.ToArray(), "Content-Type: text/csv"), Bytes(200, [0xFF, 0, 1]));

        Assert.Equal("a \"JSON\" string", await RunAsync(new HttpOperationJob<string>(Http), new("POST", "a")));
        Assert.Equal("\"a\",\"b\"", await RunAsync(new HttpOperationJob<string>(Http), new("POST", "a")));
        Assert.Equal([0xFF, 0, 1], await RunAsync(new HttpOperationJob<byte[]>(Http), new("POST", "a")));
    }

    [Theory]
    [InlineData("""{"status":"STATE","note":"café"}""")]
    [InlineData("""{"status":"STATE",}""")]
    [InlineData("""/* cached */ {"status":"STATE"}""")]
    public async Task A_status_with_a_stray_byte_comma_or_comment_is_still_a_status(string body)
    {
        RequestDelegate Status(string state) => Bytes(200, Encoding.Latin1.GetBytes(body.Replace("STATE", state, StringComparison.Ordinal)));
        Server.On("POST /a", Empty(202, "Location: /op")).On("GET /op", Status("Running"), Status("Failed"));

        var error = await Assert.ThrowsAsync<JobFailedException>(() => RunAsync(new HttpOperationJob<NoValue>(Http), new("POST", "a")));

        Assert.Equal((FailureReason.RemoteFailed, 2), (error.Reason, error.Polls));
    }

    [Theory]
    [InlineData("POST /a", """{"status":"Failed","error":{"mess""")]
    [InlineData("GET /op", """{"status":"Running","percentComplete":NaN}""")]
    public async Task Broken_json_that_may_be_a_status_does_not_pass_for_success(string route, string body)
    {
        Server.On("POST /a", Empty(202, "Location: /op")).On(route, Json(body));

        var error = await Assert.ThrowsAsync<JobFailedException>(() => RunAsync(new HttpOperationJob<NoValue>(Http), new("POST", "a")));

        Assert.Contains("its JSON cannot be read", error.Message);
    }

    [Theory]
    [InlineData("{\"status\":\"failed\"}\n{\"status\":\"ok\"}\n", "application/json", false)]
    [InlineData(@"{\rtf1 text}", "application/rtf", false)]
    [InlineData("""{"mean":NaN}""", "application/json", true)]
    public async Task A_result_that_only_starts_like_a_status_is_returned_as_it_is(string body, string type, bool after202)
    {
        RequestDelegate result = Bytes(200, Encoding.UTF8.GetBytes(body), $"Content-Type: {type}");
        Server.On("POST /a", Empty(202, "Location: /op")).On("GET /op", after202 ? [Empty(202), result] : [result]);

        Assert.Equal(body, await RunAsync(new HttpOperationJob<string>(Http), new("POST", "a")));
    }

    [Fact]
    public async Task An_empty_200_is_transient_at_a_location_that_has_been_giving_statuses()
    {
        Server.On("POST /a", Empty(202, "Location: /op")).On("GET /op", Json("""{"status":"Running"}"""), Empty(200), Json(Succeeded));

        Assert.Equal(Succeeded, await OperateAsync("POST a"));
    }

    [Theory]
    [InlineData("Failed")]
    [InlineData("Canceled")]
    public async Task The_reason_for_a_bad_end_is_bounded_and_leaves_out_what_it_echoes_of_the_request(string status)
    {
        string reason = $"{new string('x', 300)} at ?sig=secret-sig\\nfor secret-token {new string('y', 100_000)}";
        Http.DefaultRequestHeaders.Authorization = new("Bearer", "secret-token");
        Server.On("POST /a", Empty(202, "Location: /op?sig=secret-sig")).On("GET /op", Json($$$"""{"status":"{{{status}}}","error":{"message":"{{{reason}}}"}}"""));

        string message = (await FailAsync("POST a")).Message;

        Assert.Contains("x at ?sig=… for … y", message);
        Assert.InRange(message.Length, 2000, 2500);
    }

    private sealed class NewTokenEachTime() : DelegatingHandler(new SocketsHttpHandler { UseProxy = false })
    {
        private int _token;

        protected override Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken)
        {
            request.Headers.Add("Authorization", $"Bearer {++_token}");
            return base.SendAsync(request, cancellationToken);
        }
    }
}
