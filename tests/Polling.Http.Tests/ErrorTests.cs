using System.Net;
using System.Net.Sockets;

namespace Polling.Http.Tests;

public sealed class ErrorTests : HttpTest
{
    [Theory]
    [InlineData(302, null, false, false)]
    [InlineData(400, null, false, false)]
    [InlineData(408, null, true, false)]
    [InlineData(429, null, true, true)]
    [InlineData(500, "5", true, false)]
    [InlineData(502, null, true, false)]
    [InlineData(503, null, true, false)]
    [InlineData(503, "5", true, true)]
    public async Task A_status_tells_the_runner_what_to_do(int status, string? retryAfter, bool transient, bool notProcessed)
    {
        Server.On("*", Bytes(status, "<html>Oops</html>"u8.ToArray(), retryAfter is null ? [] : [$"Retry-After: {retryAfter}"]));

        var error = await Assert.ThrowsAsync<HttpStatusException>(() => Http.SendAsync(HttpCall.Post<Item>("a")));

        Assert.Equal((status, transient, notProcessed, "<html>Oops</html>"), ((int)error.StatusCode!, error.IsTransient, error.WasNotProcessed, error.Body));
        Assert.False(error.TryReadBody<Item>(out _));
    }

    [Theory]
    [InlineData("""{"type":"about:blank","title":"Out of credit","detail":"That costs 50.","status":403}""", "Out of credit: That costs 50.")]
    [InlineData("""{"error":{"code":"Quota","message":"Too many VMs"}}""", "Too many VMs (code Quota).")]
    [InlineData("""{"Message":"Denied\u001b[31m\nnow"}""", "Denied [31m now.")]
    [InlineData("""{"message":"Cut in an emoji \ud83d"}""", @"Cut in an emoji \ud83d.")]
    [InlineData("""{"error":"invalid_grant"}""", "invalid_grant.")]
    [InlineData("""{"name":"a"}""", """{"name":"a"}.""")]
    public async Task The_message_has_the_servers_own_explanation(string body, string explanation)
    {
        Server.On("*", Json(403, body));

        var error = await Assert.ThrowsAsync<HttpStatusException>(() => Http.SendAsync(HttpCall.Get("a")));

        Assert.Equal($"GET a answered 403 Forbidden (application/json): {explanation}", error.Message);
    }

    [Fact]
    public async Task An_error_body_can_be_read_as_a_type_and_is_bounded()
    {
        Server.On("*", Json(400, """{"name":"bad size","size":7}"""), Endless(500));

        Assert.True((await Assert.ThrowsAsync<HttpStatusException>(() => Http.SendAsync(HttpCall.Get("a")))).TryReadBody(out Item? typed));
        Assert.Equal(new Item("bad size", 7), typed);
        Assert.Equal(65536, (await Assert.ThrowsAsync<HttpStatusException>(() => Http.SendAsync(HttpCall.Get("a")))).Body.Length);
    }

    [Theory]
    [InlineData(404)]
    [InlineData(200)]
    [InlineData(0)]
    public async Task No_exception_shows_a_query_a_header_or_an_interpolated_value_even_if_the_server_echoes_it(int status)
    {
        Server.On("*", status == 0 ? Drop : Html(status, "Cannot GET ?sig=secret%2Fsig (secret/sig) with secret-key or secret-token"));
        Http.DefaultRequestHeaders.Authorization = new("Bearer", "secret-token");
        string ticket = "secret-ticket";

        Exception error = await Assert.ThrowsAnyAsync<Exception>(
            () => Http.SendAsync(HttpCall.Get<Item>($"results/{ticket}").WithQuery("sig", "secret/sig").WithHeader("X-Key", "secret-key")));

        Assert.StartsWith("GET results/{…} ", error.Message);
        Assert.DoesNotContain("secret", error.ToString());
    }

    [Theory]
    [InlineData("token secret-key has expired")]
    [InlineData("""{"name":nil,"key":"secret-key"}""")]
    public async Task The_parsers_own_message_does_not_quote_what_the_server_echoes(string body)
    {
        Server.On("*", Json(body));

        var error = await Assert.ThrowsAsync<HttpDecodeException>(() => Http.SendAsync(HttpCall.Get<Item>("a").WithHeader("X-Key", "secret-key")));

        Assert.DoesNotContain("secret", error.ToString());
    }

    [Fact]
    public async Task A_refused_connection_was_not_processed_and_a_dropped_one_may_have_been()
    {
        // Bound and not listening, so that the port is refused and nobody else can take it.
        using var closed = new Socket(SocketType.Stream, ProtocolType.Tcp);
        closed.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        var refusing = new Uri($"http://127.0.0.1:{((IPEndPoint)closed.LocalEndPoint!).Port}/b");
        Server.On("POST /drops", Drop).On("POST /redirects", Empty(303, $"Location: {refusing}"));
        HttpClient following = NewClient(new SocketsHttpHandler { UseProxy = false });

        Assert.True((await Assert.ThrowsAsync<HttpTransportException>(() => Http.SendAsync(HttpCall.Post(refusing)))).WasNotProcessed);
        Assert.False((await Assert.ThrowsAsync<HttpTransportException>(() => Http.SendAsync(HttpCall.Post("drops")))).WasNotProcessed);
        Assert.False((await Assert.ThrowsAsync<HttpTransportException>(() => following.SendAsync(HttpCall.Post("redirects")))).WasNotProcessed);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Headers_without_a_body_end_at_the_timeout_of_the_call_or_of_the_client(bool ownTimeout)
    {
        Server.On("*", Stall(200));
        Http.Timeout = ownTimeout ? Timeout.InfiniteTimeSpan : Ms(200);
        HttpCall<Item> call = HttpCall.Get<Item>("a");

        var error = await Assert.ThrowsAsync<HttpTransportException>(() => Http.SendAsync(ownTimeout ? call.WithTimeout(Ms(200)) : call));

        Assert.Equal(("GET a got no complete reply within 200 ms.", true, false), (error.Message, error.IsTransient, error.WasNotProcessed));
        Assert.IsType<TimeoutException>(error.InnerException);
    }

    [Theory]
    [InlineData(200)]
    [InlineData(500)]
    public async Task The_callers_token_is_a_cancellation_and_not_a_timeout(int status)
    {
        using var cancel = new CancellationTokenSource();
        Server.On("*", async context =>
        {
            Task stall = Stall(status)(context);
            await cancel.CancelAsync();
            await stall;
        });

        var error = await Assert.ThrowsAnyAsync<OperationCanceledException>(() => Http.SendAsync(HttpCall.Get<Item>("a"), cancel.Token));

        Assert.Equal(cancel.Token, error.CancellationToken);
    }

    [Fact]
    public async Task A_job_needs_no_try_for_throttling_bad_gateways_or_dropped_connections()
    {
        Server.On("POST /a", Empty(429, "Retry-After: 20"), Empty(202)).On("GET /a", Html(502, "<h1>Bad gateway</h1>"), Empty(200), Drop, Json("""{"name":"ok"}"""));
        var job = PollingJob.Create<int, Item>(
            async (_, token) => Poll.Pending(retryAfter: (await Http.SendAsync(HttpCall.Post("a"), token)).RetryAfter),
            async (_, token) => Poll.Done((await Http.SendAsync(HttpCall.Get<Item>("a").WithHeader("Connection", "close"), token)).Value));

        Assert.Equal("ok", (await RunAsync(job, 0, o => o.Multiplier = 1)).Name);
        Assert.InRange(Clock.Elapsed, Sec(23), Sec(24));
    }

    [Theory]
    [InlineData("POST")]
    [InlineData("PATCH")]
    public async Task A_create_with_no_body_is_sent_once_to_a_server_that_reads_it_and_closes(string method)
    {
        // Only a clean close makes the framework's handler send a request again; the stub server resets the connection.
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        int received = 0;
        async Task ReadAndCloseAsync()
        {
            while (true)
            {
                using TcpClient connection = await listener.AcceptTcpClientAsync();
                using var reader = new StreamReader(connection.GetStream());
                while (await reader.ReadLineAsync() is { Length: > 0 })
                {
                }

                Interlocked.Increment(ref received);
            }
        }

        _ = ReadAndCloseAsync();

        JobFailedException error = await FailAsync($"{method} http://{listener.LocalEndpoint}/vms/7/restart");

        Assert.Equal((FailureReason.CreateUncertain, 1), (error.Reason, received));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_create_that_could_not_connect_in_time_is_repeated(bool typed)
    {
        Server.On("*", Json("7"));
        int attempts = 0;
        HttpClient stalling = NewClient(new SocketsHttpHandler
        {
            UseProxy = false,
            ConnectTimeout = Ms(20),
            ConnectCallback = async (_, token) =>
            {
                await Task.Delay(Timeout.Infinite, token);
                return Stream.Null;
            },
        });
        var job = PollingJob.Create<int, string>(
            async (_, token) =>
            {
                HttpClient http = ++attempts == 1 ? stalling : Http;
                return Poll.Done(typed
                    ? (await http.SendAsync(HttpCall.Post<string>("a"), token)).Value
                    : await (await http.PostAsync("a", null, token)).Content.ReadAsStringAsync(token));
            },
            (_, _) => default);

        Assert.Equal(("7", 2), (await RunAsync(job, 0), attempts));
        Assert.Contains("ConnectTimeout", (await Assert.ThrowsAsync<HttpTransportException>(() => stalling.SendAsync(HttpCall.Post("a")))).Message);
    }

    [Fact]
    public async Task Many_long_causes_keep_to_the_limit_and_the_root_is_among_them()
    {
        string error = Enumerable.Range(0, 25).Aggregate(
            """{"message":"The root"}""", (inner, depth) => $$"""{"message":"{{depth}} {{new string('x', 5000)}}","details":[{{inner}}]}""");
        Server.On("*", Json($$"""{"status":"Failed","error":{{error}}}"""));

        string message = (await FailAsync("POST a")).Message;

        Assert.EndsWith("The root.", message);
        Assert.InRange(message.Length, 1000, 2200);
    }
}
