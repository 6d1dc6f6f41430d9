using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Polling.Http.Tests;

/// <summary>Each foreign origin here is another stub server on loopback, or the same one under another scheme or name.</summary>
public sealed class OriginTests : HttpTest
{
    [Theory]
    [InlineData("Location")]
    [InlineData("Operation-Location")]
    [InlineData("resourceLocation")]
    [InlineData("redirect")]
    public async Task A_reply_cannot_send_the_client_to_another_origin_unless_that_is_allowed(string how)
    {
        await using StubServer other = await StubServer.StartAsync();
        other.On("*", Json("""{"status":"succeeded"}"""));
        Server.On("POST /a", Empty(202, how.EndsWith("Location", StringComparison.Ordinal) && how[0] != 'r' ? $"{how}: {other.Url}x?sig=secret" : "Operation-Location: /ops/1"))
            .On("GET /ops/1", how == "redirect" ? Empty(303, $"Location: {other.Url}x?sig=secret") : Json($$"""{"status":"succeeded","resourceLocation":"{{other.Url}}x?sig=secret"}"""));

        JobFailedException error = await FailAsync("POST a?api-version=1");

        var refusal = Assert.IsType<HttpOriginException>(error.InnerException);
        Assert.Equal((Server.Origin, other.Origin), (refusal.TrustedOrigin, refusal.RefusedOrigin));
        Assert.Contains($"from {Server.Origin} points to {other.Origin},", error.Message);
        Assert.NotEqual("", error.Ticket);
        Assert.Empty(other.Requests);

        await OperateAsync("POST a?api-version=1", new() { AllowedOrigins = { other.Url } });
        Assert.Equal(["GET /x?sig=secret"], other.Lines);
    }

    [Theory]
    [InlineData("https://127.0.0.1:{0}/ops/1", true)]
    [InlineData("http://localhost:{0}/ops/1", true)]
    [InlineData("//localhost:{0}/ops/1", true)]
    [InlineData("http://127.0.0.1:{0}@localhost:{0}/ops/1", true)]
    [InlineData("ftp://127.0.0.1:{0}/ops/1", false)]
    public async Task Another_scheme_or_host_is_refused_or_on_request_rewritten(string pattern, bool rewritable)
    {
        Server.On("POST /a", Empty(202, "Location: " + string.Format(null, pattern, Server.Url.Port))).On("GET /ops/1", Json("7"));

        Assert.IsType<HttpOriginException>((await FailAsync("POST a")).InnerException);
        Assert.Equal(["POST /a"], Server.Lines);

        Assert.Equal(rewritable, await Record.ExceptionAsync(() => OperateAsync("POST a", new() { RewriteOrigins = true })) is null);
    }

    [Fact]
    public async Task A_ticket_is_held_to_the_same_rule_for_polls_and_for_the_cancel()
    {
        await using StubServer other = await StubServer.StartAsync();
        var job = new HttpOperationJob<JsonElement>(Http, new() { Cancel = url => HttpCall.Delete(url) });
        var context = new PollContext<OperationRequest>("id", new("POST", "a"), $"{other.Url}ops/1");

        await Assert.ThrowsAsync<HttpOriginException>(async () => await job.PollAsync(context, default));
        await Assert.ThrowsAsync<HttpOriginException>(async () => await job.CancelAsync(context, default));

        Assert.Empty(other.Requests);
    }

    [Fact]
    public async Task The_redirect_guard_leaves_to_a_job_the_redirects_that_its_options_allow()
    {
        await using StubServer other = await StubServer.StartAsync();
        other.On("*", Json("2"));
        Server.On("POST /a", Empty(202, "Location: /op")).On("GET /op", Empty(303, $"Location: {other.Url}result")).On("GET /result", Json("1"));
        HttpClient guarded = NewClient(new RedirectGuard(new SocketsHttpHandler { UseProxy = false }));
        Task<int> RunWithAsync(HttpOperationOptions options) => RunAsync(new HttpOperationJob<int>(guarded, options), new("POST", "a"));

        var refused = await Assert.ThrowsAsync<JobFailedException>(() => RunWithAsync(new() { AllowedOrigins = { new($"http://localhost:{Server.Url.Port}") } }));
        Assert.IsType<HttpOriginException>(refused.InnerException);
        Assert.Equal(1, await RunWithAsync(new() { RewriteOrigins = true }));
        Assert.Empty(other.Requests);

        Assert.Equal(2, await RunWithAsync(new() { AllowedOrigins = { other.Url } }));
    }

    [Theory]
    [InlineData("POST", 307)]
    [InlineData("PUT", 302)]
    [InlineData("DELETE", 302)]
    public async Task A_create_that_the_guard_has_turned_into_a_GET_is_not_sent_again_at_the_next_redirect(string method, int second)
    {
        await using StubServer other = await StubServer.StartAsync();
        other.On("*", Json("2"));
        Server.On($"{method} /a", Empty(303, "Location: /op")).On("GET /op", Empty(second, $"Location: {other.Url}result"));
        HttpClient guarded = NewClient(new RedirectGuard(new SocketsHttpHandler { UseProxy = false }));

        await RunAsync(new HttpOperationJob<int>(guarded, new() { AllowedOrigins = { other.Url } }), new(method, "a"));

        Assert.Equal(["GET /result"], other.Lines);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_next_page_on_another_origin_is_refused_unless_that_is_allowed(bool byRedirect)
    {
        await using StubServer other = await StubServer.StartAsync();
        other.On("*", Json("2"));
        Server.On("GET /a", Json("1", $"Link: <{(byRedirect ? "/b" : other.Url)}>; rel=next")).On("GET /b", Empty(307, $"Location: {other.Url}"));

        await Assert.ThrowsAsync<HttpOriginException>(async () => await Http.ReadPagesAsync(HttpCall.Get<int>("a")).ToListAsync());
        Assert.Empty(other.Requests);

        Assert.Equal(2, await Http.ReadPagesAsync(HttpCall.Get<int>("a").WithAllowedOrigin(other.Url)).CountAsync());
    }

    [Fact]
    public async Task The_redirect_guard_follows_redirects_only_where_they_are_allowed()
    {
        await using StubServer other = await StubServer.StartAsync();
        other.On("*", Json("2"));
        Server.On("POST /a", Empty(307, "Location: /b")).On("POST /b", Empty(303, "Location: /c")).On("GET /c", Json("1"))
            .On("GET /away", Empty(302, $"Location: {other.Url}")).On("GET /loop", Empty(302, "Location: /loop"));
        HttpClient guarded = NewClient(new RedirectGuard(new SocketsHttpHandler { UseProxy = false }));
        HttpCall<int> away = HttpCall.Get<int>("away").WithHeader("Authorization", "Bearer t");

        HttpReply<int> reply = await guarded.SendAsync(HttpCall.Post<int>("a").WithText("body"));
        Assert.Equal((1, "/c"), (reply.Value, reply.Url.AbsolutePath));
        Assert.Equal([("POST /a", "body"), ("POST /b", "body"), ("GET /c", "")], Server.Requests.Select(request => (request.Line, request.Body)));

        await Assert.ThrowsAsync<HttpOriginException>(() => guarded.SendAsync(away));
        Assert.Contains("more than 10 times", (await Assert.ThrowsAsync<HttpDecodeException>(() => guarded.SendAsync(HttpCall.Get("loop")))).Message);
        Assert.Empty(other.Requests);

        await NewClient(new RedirectGuard(new SocketsHttpHandler { UseProxy = false }, other.Url)).SendAsync(away);
        Assert.DoesNotContain("Authorization", Assert.Single(other.Requests).Headers);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_registered_operation_has_a_client_that_guards_redirects_and_logs_no_ticket(bool ownHandler)
    {
        await using StubServer other = await StubServer.StartAsync();
        Server.On("PUT /vm", Empty(202, "Location: /ops/secret?sig=secret")).On("GET /ops/secret", Html(503, "busy"), Empty(303, $"Location: {other.Url}"))
            .On("POST /v1/x", Json("""{"done":true,"response":{"name":"g"}}"""));
        var services = new ServiceCollection();
        services.AddSingleton<TimeProvider>(Clock).AddLogging(logging => logging.SetMinimumLevel(LogLevel.Trace).AddFakeLogging());
        services.AddPolling().AddHttpOperation<JsonElement>("deploy").AddGoogleOperation<Item>("google");
        services.AddHttpClient("google", http => http.BaseAddress = Server.Url);
        IHttpClientBuilder client = services.AddHttpClient("deploy", http => http.BaseAddress = Server.Url);
        _ = ownHandler ? client.ConfigurePrimaryHttpMessageHandler(() => new HttpClientHandler { UseProxy = false }) : client;
        await using ServiceProvider provider = services.BuildServiceProvider();

        var error = await Assert.ThrowsAsync<JobFailedException>(
            () => Clock.RunUntilAsync(provider.GetRequiredService<IJobClient<OperationRequest, JsonElement>>().RunAsync(new("PUT", "vm"))));

        Assert.IsType<HttpOriginException>(error.InnerException);
        Assert.Empty(other.Requests);
        Assert.Equal("g", (await provider.GetRequiredService<IJobClient<OperationRequest, Item>>().RunAsync(new("POST", "v1/x"))).Name);
        Assert.DoesNotContain(provider.GetFakeLogCollector().GetSnapshot(), log => $"{log.Message} {log.Exception}".Contains("secret", StringComparison.Ordinal));
        Assert.Throws<ArgumentOutOfRangeException>(() => services.AddPolling().AddHttpOperation<int>("bad", new() { MaxNotFound = -1 }));
    }

    [Fact]
    public async Task A_registered_client_guards_redirects_below_any_wrappers()
    {
        await using StubServer other = await StubServer.StartAsync();
        Server.On("PUT /vm", Empty(202, "Location: /op")).On("GET /op", Empty(302, $"Location: {other.Url}op"));
        var services = new ServiceCollection();
        services.AddSingleton<TimeProvider>(Clock).AddPolling().AddHttpOperation<JsonElement>("deploy");
        services.AddHttpClient("deploy", http => http.BaseAddress = Server.Url)
            .ConfigurePrimaryHttpMessageHandler(() => new AddsKey(new AddsKey(new SocketsHttpHandler { UseProxy = false })));
        await using ServiceProvider provider = services.BuildServiceProvider();

        var error = await Assert.ThrowsAsync<JobFailedException>(
            () => Clock.RunUntilAsync(provider.GetRequiredService<IJobClient<OperationRequest, JsonElement>>().RunAsync(new("PUT", "vm"))));

        Assert.IsType<HttpOriginException>(error.InnerException);
        Assert.Empty(other.Requests);
    }

    [Fact]
    public async Task A_wrapped_handler_that_is_in_use_already_still_works_and_is_warned_of()
    {
        Server.On("*", Json("7"));
        var shared = new SocketsHttpHandler { UseProxy = false };
        await NewClient(shared).SendAsync(HttpCall.Get("a"));
        var services = new ServiceCollection();
        services.AddLogging(logging => logging.AddFakeLogging()).AddPolling().AddHttpOperation<int>("deploy");
        services.AddHttpClient("deploy", http => http.BaseAddress = Server.Url).ConfigurePrimaryHttpMessageHandler(() => new AddsKey(shared));
        await using ServiceProvider provider = services.BuildServiceProvider();

        Assert.Equal(7, await provider.GetRequiredService<IJobClient<OperationRequest, int>>().RunAsync(new("PUT", "vm")));

        Assert.Single(provider.GetFakeLogCollector().GetSnapshot(), log => log.Id.Name == "RedirectsUnchecked");
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task An_anonymous_origin_gets_no_credentials_from_the_client_its_handlers_or_the_request(bool ownClient)
    {
        await using StubServer monitor = await StubServer.StartAsync();
        monitor.On("*", Json("""{"status":"inProgress"}""", "Set-Cookie: a=b"), Empty(303, $"Location: {Server.Url}items/1"));
        Server.On("POST /copy", Empty(202, $"Location: {monitor.Url}monitor")).On("GET /items/1", Json("7"));
        HttpClient http = NewClient(new AddsKey(new SocketsHttpHandler { AllowAutoRedirect = false, UseProxy = false }));
        http.DefaultRequestHeaders.Authorization = new("Bearer", "token");
        HttpClient? anonymous = ownClient ? NewClient(new SocketsHttpHandler { AllowAutoRedirect = false, UseProxy = false, UseCookies = false }) : null;
        anonymous?.DefaultRequestHeaders.Add("User-Agent", "own");
        var job = new HttpOperationJob<int>(http, new() { AnonymousOrigins = { monitor.Url }, AnonymousClient = anonymous });

        Assert.Equal(7, await RunAsync(job, new("POST", "copy") { Headers = new Dictionary<string, string> { ["X-Tenant"] = "7" } }));

        Assert.All(monitor.Requests, request => Assert.Equal(ownClient ? ["Accept", "Host", "User-Agent"] : ["Accept", "Host"], request.Headers.Keys.Order()));
        Assert.All(Server.Requests, request => Assert.Equal(["Accept", "Authorization", "X-Api-Key", "X-Tenant"], request.Headers.Keys.Except(["Host", "Content-Length"]).Order()));
    }

    [Fact]
    public async Task The_redirect_guard_leaves_a_redirect_to_an_anonymous_origin_to_the_job()
    {
        await using StubServer files = await StubServer.StartAsync();
        files.On("*", Json("7"));
        Server.On("POST /a", Empty(202, "Location: /op")).On("GET /op", Empty(303, $"Location: {files.Url}"));
        HttpClient http = NewClient(new AddsKey(new RedirectGuard(new SocketsHttpHandler { UseProxy = false })));

        Assert.Equal(7, await RunAsync(new HttpOperationJob<int>(http, new() { AnonymousOrigins = { files.Url } }), new("POST", "a")));

        Assert.DoesNotContain("X-Api-Key", Assert.Single(files.Requests).Headers);
    }

    [Fact]
    public async Task A_next_page_can_be_on_an_anonymous_origin_and_a_link_with_an_anchor_is_none()
    {
        await using StubServer other = await StubServer.StartAsync();
        other.On("*", Json("2", "Link: </3>; rel=next; anchor=\"#chapter\""));
        Server.On("*", Json("1", $"Link: </elsewhere>; anchor=\"/b\"; rel=next, <{other.Url}>; rel=next"));
        HttpCall<int> call = HttpCall.Get<int>("a").WithHeader("X-Api-Key", "secret").WithAnonymousOrigin(other.Url);

        Assert.Equal([1, 2], await Http.ReadPagesAsync(call).Select(page => page.Value).ToListAsync());

        Assert.DoesNotContain("X-Api-Key", Assert.Single(other.Requests).Headers);
    }

    private sealed class AddsKey(HttpMessageHandler inner) : DelegatingHandler(inner)
    {
        protected override Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken)
        {
            request.Headers.Add("X-Api-Key", "secret");
            return base.SendAsync(request, cancellationToken);
        }
    }
}
