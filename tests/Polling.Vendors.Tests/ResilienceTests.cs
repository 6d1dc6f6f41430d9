using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Http.Resilience;
using Microsoft.Extensions.Logging;
using Polling.Http;
using Polly.CircuitBreaker;
using Polly.RateLimiting;
using Polly.Timeout;

namespace Polling.Vendors.Tests;

public sealed class ResilienceTests
{
    private readonly VirtualClock _clock = NewClock();

    [Fact]
    public async Task A_hundred_runs_ride_out_an_outage_that_opens_the_standard_handlers_circuit()
    {
        await using StubServer server = await StubServer.StartAsync();
        server.On("POST /jobs", Empty(202, "Location: /op")).On("GET /op", context => (_clock.Elapsed < Sec(5) ? Empty(503) : Json("7"))(context));
        var services = new ServiceCollection();
        services.AddSingleton<TimeProvider>(_clock).AddLogging(logging => logging.AddFakeLogging()).AddPolling().AddHttpOperation<int>("jobs");
        services.AddHttpClient("jobs", http => http.BaseAddress = server.Url).AddStandardResilienceHandler(o => o.Retry.DisableForUnsafeHttpMethods());
        await using ServiceProvider provider = services.BuildServiceProvider();
        var client = provider.GetRequiredService<IJobClient<OperationRequest, int>>();

        int[] results = await _clock.RunUntilAsync(Task.WhenAll(Enumerable.Range(0, 100).Select(_ => client.RunAsync(new("POST", "jobs")))));

        Assert.Equal((700, 100), (results.Sum(), server.Lines.Count(line => line == "POST /jobs")));
        Assert.Contains(provider.GetFakeLogCollector().GetSnapshot(), log => log is { Category: "Polling", Exception: BrokenCircuitException });
    }

    [Fact]
    public void A_rejection_is_transient_and_only_a_timeout_may_have_been_processed()
    {
        Assert.Equal(new CallError(true), PollingOptions.ClassifyErrorByDefault(new TimeoutRejectedException(Sec(10))));
        Assert.Equal(new CallError(true, true), PollingOptions.ClassifyErrorByDefault(new BrokenCircuitException("open", new IOException())));
        Assert.Equal(new CallError(true, true), PollingOptions.ClassifyErrorByDefault(new IsolatedCircuitException()));
        Assert.Equal(new CallError(true, true, Sec(2)), PollingOptions.ClassifyErrorByDefault(new RateLimiterRejectedException(Sec(2))));
    }

    [Fact]
    public async Task A_create_whose_redirect_is_rejected_has_had_its_effect()
    {
        await using StubServer server = await StubServer.StartAsync();
        server.On("*", Empty(303, "Location: /jobs/1"));
        using var http = new HttpClient(new RejectsGets()) { BaseAddress = server.Url };

        var error = await Assert.ThrowsAsync<JobFailedException>(
            () => _clock.RunUntilAsync(new HttpOperationJob<int>(http).RunAsync(new("POST", "jobs"), timeProvider: _clock)));

        Assert.Equal((FailureReason.CreateUncertain, 1), (error.Reason, server.Requests.Count));
    }

    private sealed class RejectsGets() : DelegatingHandler(new SocketsHttpHandler { AllowAutoRedirect = false })
    {
        protected override Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken) =>
            request.Method == HttpMethod.Get ? throw new BrokenCircuitException() : base.SendAsync(request, cancellationToken);
    }
}
