using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using OpenTelemetry;
using OpenTelemetry.Metrics;
using OpenTelemetry.Trace;
using Polling.Hosting;

namespace Polling.Tests;

/// <summary>The examples of the README and the manual.</summary>
public sealed class ManualTests
{
    [Fact]
    public void The_lifecycle_diagram_is_the_one_that_the_configuration_gives()
    {
        IEnumerable<string> arrows = LifecycleTests.Steps()
            .Select(step => (From: step.From.ToState(), step.Trigger, To: step.To.ToState()))
            .Where(step => step.From != step.To)
            .Distinct()
            .Order()
            .Select(step => $"    {step.From} --> {step.To} : {step.Trigger}");
        string diagram = string.Join('\n', ["stateDiagram-v2", "    [*] --> Queued", .. arrows]);

        Assert.True(Manual.Read("docs/jobs.md").Contains($"```mermaid\n{diagram}\n```", StringComparison.Ordinal), $"docs/jobs.md should have this diagram:\n{diagram}");
    }

    [Fact]
    public void The_page_of_remotes_names_every_option_and_reason() => Assert.All(
        [.. typeof(RemoteOptions).GetProperties().Select(option => option.Name), .. Enum.GetNames<WaitReason>(), .. Enum.GetNames<RemoteCancelState>()],
        name => Assert.Contains($"`{name}`", Manual.Read("docs/remotes.md")));

    [Fact]
    public void The_page_of_options_names_every_option() => Assert.All(
        typeof(PollingOptions).GetProperties().Concat(typeof(StartOptions).GetProperties()),
        option => Assert.Contains($"`{option.Name}`", Manual.Read("docs/options.md")));

    [Fact]
    public async Task Options_set_the_waits_and_the_deadline()
    {
        var job = Script().Pending();
        VirtualClock clock = NewClock();

        // begin-snippet: options
        var options = new PollingOptions
        {
            InitialDelay = TimeSpan.FromSeconds(5),
            MaxDelay = TimeSpan.FromSeconds(20),
            Jitter = 0,
            Timeout = TimeSpan.FromMinutes(1),
        };
        // end-snippet

        await Assert.ThrowsAsync<JobTimeoutException>(() => clock.RunUntilAsync(job.RunAsync("cats", options, clock)));
        Assert.Equal([5, 15, 35, 55, 59], job.Times());
    }

    [Fact]
    public async Task One_call()
    {
        (Shop shop, HttpClient http, CancellationToken cancellationToken) = (new(), null!, default);

        // begin-snippet: one-call
        Hits hits = await new SearchJob(http).RunAsync("cats", cancellationToken);

        // With nothing to create:
        Order order = await Poll.UntilAsync(ct => shop.GetOrderAsync(7, ct), o => o.IsShipped);
        // end-snippet

        Assert.Equal((4, 7), (hits.Matches, order.Id));
    }

    [Fact]
    public async Task A_runner()
    {
        HttpClient http = null!;
        var progressBar = new Recorder<double>();

        // begin-snippet: runner
        await using var runner = new PollingRunner();
        IJobClient<string, Hits> searches = runner.Register("search", new SearchJob(http), new() { MaxActiveJobs = 50 });

        JobHandle<Hits> search = await searches.StartAsync("cats");
        await foreach (JobUpdate<Hits> update in search.Watch().Throttle(TimeSpan.FromSeconds(1)).ReadAllAsync())
        {
            progressBar.Report(update.Percent ?? 0);
        }

        Hits hits = await search.WaitAsync();
        // end-snippet

        // begin-snippet: group
        JobGroup<Hits> group = await searches.StartGroupAsync(["cats", "big dogs"], OnFailure.CancelTheRest);
        IReadOnlyList<Hits> inInputOrder = await group.WaitAsync();
        // end-snippet

        Assert.Equal((4, 100), (hits.Matches, progressBar.Items[^1]));
        Assert.Equal([4, 8], inInputOrder.Select(each => each.Matches));
    }

    [Fact]
    public async Task Lambdas_and_chains()
    {
        (Shop shop, HttpClient http, VirtualClock clock) = (new(), null!, NewClock());

        // begin-snippet: lambdas
        var reorder = PollingJob.Create<int, Order>(
            create: async (context, ct) => Poll.Started(await shop.PlaceOrderAsync(context.Input, context.JobId, ct)),
            poll: async (context, ct) => await shop.GetOrderAsync(context.Input, ct) is { IsShipped: true } order
                ? Poll.Done(order)
                : Poll.Pending());
        // end-snippet

        // begin-snippet: chain
        IPollingJob<string, Order> both = new SearchJob(http).Then(reorder, hits => hits.Matches);
        // end-snippet

        Assert.Equal(4, (await clock.RunUntilAsync(both.RunAsync("cats", null, clock))).Id);
    }

    [Fact]
    public async Task A_worker()
    {
        HostApplicationBuilder builder = Host.CreateEmptyApplicationBuilder(null);
        var saved = new Recorder<Hits>();
        builder.Services.AddSingleton<IProgress<Hits>>(saved).AddSingleton(new HttpClient());

        // begin-snippet: worker
        builder.Services.AddPolling()
            .AddJob<SearchJob, string, Hits>("search", o => o.Timeout = TimeSpan.FromMinutes(10))
            .RunEvery(TimeSpan.FromHours(1), "cats")
            .OnFinished<SaveHits>();
        // end-snippet

        // begin-snippet: health-check
        builder.Services.AddHealthChecks().AddPollingCheck();
        // end-snippet

        VirtualClock clock = NewClock();

        // begin-snippet: host-on-virtual-clock
        builder.Services.AddSingleton<TimeProvider>(clock);
        using IHost host = builder.Build();
        await host.StartAsync();
        await clock.AdvanceAsync(TimeSpan.FromHours(2));
        // end-snippet

        Assert.Equal(3, saved.Items.Count);
    }

    // begin-snippet: test
    [Fact]
    public async Task A_search_rides_out_an_error_and_takes_seven_seconds()
    {
        var clock = new VirtualClock();
        var job = new ScriptedJob<string, int>().Pending(20).Throw(new IOException()).Done(42);

        Task<int> search = job.RunAsync("cats", new PollingOptions { Jitter = 0 }, clock);

        Assert.Equal(42, await clock.RunUntilAsync(search));

        // The create, then three polls after waits of 1, 2 and 4 seconds.
        Assert.Equal([0, 1, 3, 7], job.Calls.Select(call => call.Elapsed.TotalSeconds));
    }
    // end-snippet

    [Fact]
    public async Task A_job_in_a_unit_test()
    {
        HttpClient http = null!;

        // begin-snippet: unit-test
        var context = new PollContext<string>("job-1", "cats", ticket: "c601+0");
        PollOutcome<Hits> outcome = await new SearchJob(http).PollAsync(context, CancellationToken.None);
        Assert.Equal(PollOutcomeKind.Done, outcome.Kind);
        // end-snippet
    }

    // Only compiled: listening is process-wide, and TelemetryTests does it alone.
    internal static (IDisposable, IDisposable) Subscribe()
    {
        // begin-snippet: open-telemetry
        TracerProvider traces = Sdk.CreateTracerProviderBuilder().AddSource(PollingTelemetry.Name).Build();
        MeterProvider metrics = Sdk.CreateMeterProviderBuilder().AddMeter(PollingTelemetry.Name).Build();
        // end-snippet
        return (traces, metrics);
    }

    internal sealed record Hits(int Matches);

    private sealed record Order(int Id, bool IsShipped);

    // begin-snippet: handler
    internal sealed class SaveHits(IProgress<Hits> sink) : IJobFinishedHandler<string, Hits>
    {
        public Task OnFinishedAsync(string input, JobUpdate<Hits> update, CancellationToken cancellationToken)
        {
            if (update is { State: JobState.Succeeded, Value: { } hits })
            {
                sink.Report(hits);
            }

            return Task.CompletedTask;
        }
    }
    // end-snippet

    /// <summary>Stands for the sample's job, and finds one match for each letter.</summary>
    private sealed class SearchJob(HttpClient http) : IPollingJob<string, Hits>
    {
        public HttpClient Http => http;

        public ValueTask<PollOutcome<Hits>> CreateAsync(PollContext<string> context, CancellationToken cancellationToken) => PollAsync(context, cancellationToken);

        public ValueTask<PollOutcome<Hits>> PollAsync(PollContext<string> context, CancellationToken cancellationToken) => new(Poll.Done(new Hits(context.Input.Length)));
    }

    private sealed class Shop
    {
        private readonly bool _isShipped = true;

        public Task<Order> GetOrderAsync(int id, CancellationToken cancellationToken) => Task.Run(() => new Order(id, _isShipped), cancellationToken);

        public async Task<string> PlaceOrderAsync(int id, string idempotencyKey, CancellationToken cancellationToken) => $"{(await GetOrderAsync(id, cancellationToken)).Id} {idempotencyKey}";
    }
}
