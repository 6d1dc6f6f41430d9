using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Polling.Tests;

public sealed class InjectionTests : HostTest
{
    [Fact]
    public async Task Each_call_gets_a_job_from_a_fresh_scope_that_is_then_disposed()
    {
        var log = new Recorder<string>();
        Services.AddSingleton(log).AddScoped<Connection>().AddPolling().AddJob<ConnectedJob, string, string>("search", o => o.Jitter = 0);
        await Host.StartAsync();

        JobHandle<string> handle = await Client.StartAsync("x");
        await Clock.AdvanceAsync(Sec(3));
        await handle.CancelAsync();

        Assert.Equal(
            "open create close open idempotent close open create close open poll close open cancel close",
            string.Join(' ', log.Items));
    }

    [Fact]
    public async Task A_service_that_throws_when_it_is_disposed_does_not_cost_a_call_its_answer()
    {
        var job = Script().Done("ok");
        Services.AddScoped<FailsToFlush>().AddPolling().AddJob("search", services => services.GetRequiredService<FailsToFlush>() is null ? null! : job);

        Assert.Equal("ok", await Clock.RunUntilAsync(Client.RunAsync("x")));

        Assert.Equal((2, 2), (job.Calls.Count, Logs.GetSnapshot().Count(log => log.Id.Name == "DisposalFailed")));
    }

    [Fact]
    public async Task A_scope_that_takes_time_to_close_does_not_make_a_missing_cancel_look_sent()
    {
        var job = PollingJob.Create<string, string>(_ => Poll.Started("t"), _ => Poll.Pending());
        Services.AddScoped(_ => new SlowToClose(Clock)).AddPolling().AddJob("search", services => services.GetRequiredService<SlowToClose>() is null ? null! : job);
        JobHandle<string> handle = await Client.StartAsync("x");
        await Clock.AdvanceAsync(Ms(500));

        await Clock.RunUntilAsync(handle.CancelAsync());

        Assert.Equal(("t", RemoteCancelState.None), (handle.Current.Ticket, handle.Current.RemoteCancel));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task An_ambient_value_that_is_set_while_the_job_is_made_reaches_its_call_and_ends_with_its_scope(bool yields)
    {
        var ambient = new AsyncLocal<string>();
        var seen = new Recorder<string>();
        async ValueTask<PollOutcome<string>> CreateAsync(PollContext<string> context, CancellationToken cancellationToken)
        {
            await Task.Delay(yields ? Sec(1) : TimeSpan.Zero, Clock, cancellationToken);
            seen.Report($"call: {ambient.Value}");
            return Poll.Started("t");
        }

        Services.AddPolling().AddJob(
            "search",
            _ =>
            {
                ambient.Value = "scoped";
                return PollingJob.Create<string, string>(CreateAsync, (_, _) => new(Poll.Done("ok")));
            },
            options => options.DelayGenerator = _ =>
            {
                seen.Report($"after: {ambient.Value}");
                return null;
            });

        await Clock.RunUntilAsync(Client.RunAsync("x"));

        Assert.Equal(["call: scoped", "after: "], seen.Items);
    }

    [Fact]
    public async Task The_users_own_registration_of_the_job_wins_in_any_order()
    {
        Services.AddPolling().AddJob<NeedsAString, string, string>("search");
        Services.AddSingleton(new NeedsAString("mine"));

        Assert.Equal("mine", await Client.RunAsync("x"));
    }

    [Fact]
    public async Task A_job_that_cannot_be_constructed_fails_its_run_and_not_the_host()
    {
        Services.AddPolling().AddJob<NeedsAString, string, string>("search");
        await Host.StartAsync();

        var error = await Assert.ThrowsAsync<JobFailedException>(() => Client.RunAsync("x"));

        Assert.Contains("System.String", error.Message);
        Assert.False(Host.Services.GetRequiredService<IHostApplicationLifetime>().ApplicationStopping.IsCancellationRequested);
    }

    [Fact]
    public async Task Jobs_with_the_same_types_are_told_apart_by_key_and_only_by_key()
    {
        AddJob(new NeedsAString("web"), "web").AddJob("images", _ => new NeedsAString("images"));

        Assert.Equal("web", await Host.Services.GetRequiredKeyedService<IJobClient<string, string>>("web").RunAsync("x"));
        Assert.Equal("images", await Host.Services.GetRequiredKeyedService<IJobClient<string, string>>("images").RunAsync("x"));
        Assert.Equal(
            "IJobClient<String, String> could be any of the jobs 'web', 'images'. Say which, as in [FromKeyedServices(\"web\")].",
            Assert.Throws<InvalidOperationException>(() => Client).Message);
    }

    [Fact]
    public void A_name_that_is_taken_or_cannot_be_a_section_is_refused_at_once()
    {
        AddJob(Script());

        Assert.Contains("'SEARCH' is registered already", Assert.Throws<ArgumentException>(() => AddJob(Script(), "SEARCH")).Message);
        Assert.Contains("colon", Assert.Throws<ArgumentException>(() => AddJob(Script(), "a:b")).Message);
        Assert.Single(Host.Services.GetServices<IHostedService>());
    }

    [Fact]
    public async Task With_no_host_clock_or_configuration_a_bare_container_still_runs_jobs()
    {
        await using ServiceProvider provider = new ServiceCollection().AddPolling().AddJob("search", _ => new NeedsAString("ok")).Services.BuildServiceProvider();

        Assert.Equal("ok", await provider.GetRequiredService<IJobClient<string, string>>().RunAsync("x"));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Another_service_can_await_a_job_while_it_starts_whatever_the_order(bool serviceFirst)
    {
        Action[] steps = [() => Services.AddSingleton<Early>().AddHostedService(s => s.GetRequiredService<Early>()), () => AddJob(Script().Pending().Done("ok"))];
        Array.ForEach(serviceFirst ? steps : [steps[1], steps[0]], step => step());

        await Clock.RunUntilAsync(Host.StartAsync());
        var early = Host.Services.GetRequiredService<Early>();
        await Clock.RunUntilAsync(early.ExecuteTask!);

        Assert.Equal(["ok", "ok"], early.Results);
    }

    private sealed class Early(IJobClient<string, string> client) : BackgroundService
    {
        public List<string> Results { get; } = [];

        public override async Task StartAsync(CancellationToken cancellationToken)
        {
            Results.Add(await client.RunAsync("start", cancellationToken));
            await base.StartAsync(cancellationToken);
        }

        protected override async Task ExecuteAsync(CancellationToken stoppingToken) => Results.Add(await client.RunAsync("execute", stoppingToken));
    }

    private sealed class NeedsAString(string result) : IPollingJob<string, string>
    {
        public ValueTask<PollOutcome<string>> CreateAsync(PollContext<string> context, CancellationToken cancellationToken) => new(Poll.Done(result));

        public ValueTask<PollOutcome<string>> PollAsync(PollContext<string> context, CancellationToken cancellationToken) => new(Poll.Failed("unexpected"));
    }

    private sealed class FailsToFlush : IAsyncDisposable
    {
        public ValueTask DisposeAsync() => ValueTask.FromException(new HttpRequestException(HttpRequestError.ConnectionError));
    }

    private sealed class SlowToClose(TimeProvider clock) : IAsyncDisposable
    {
        public async ValueTask DisposeAsync() => await Task.Delay(Ms(10), clock);
    }

    private sealed class Connection : IAsyncDisposable
    {
        public Connection(Recorder<string> log) => (Log = log).Report("open");

        public Recorder<string> Log { get; }

        public async ValueTask DisposeAsync() => Log.Report("close");
    }

    private sealed class ConnectedJob(Connection connection) : IPollingJob<string, string>
    {
        public async ValueTask<PollOutcome<string>> CreateAsync(PollContext<string> context, CancellationToken cancellationToken)
        {
            await Task.Yield();
            connection.Log.Report("create");
            return context.Elapsed == TimeSpan.Zero ? throw new IOException() : Poll.Started("t");
        }

        public async ValueTask<PollOutcome<string>> PollAsync(PollContext<string> context, CancellationToken cancellationToken)
        {
            connection.Log.Report("poll");
            return Poll.Pending();
        }

        public async ValueTask CancelAsync(PollContext<string> context, CancellationToken cancellationToken) => connection.Log.Report("cancel");

        public bool IsCreateIdempotent(PollContext<string> context)
        {
            connection.Log.Report("idempotent");
            return true;
        }
    }
}
