using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Testing;

namespace Polling.Tests;

/// <summary>A succession of runners on one store in memory, with their log.</summary>
public abstract class LoggedRestartTest : IAsyncDisposable
{
    private readonly ILoggerFactory _logging;
    private readonly FakeLogCollector _logs = new();
    private PollingRunner? _runner;

    protected LoggedRestartTest() => _logging = LoggerFactory.Create(logging => logging.AddProvider(new FakeLoggerProvider(_logs)));

    protected VirtualClock Clock { get; } = NewClock();

    protected FaultyStore Store { get; } = new(new InMemoryJobStore());

    protected PollingRunner Runner => _runner!;

    protected string[] Warnings => Logged("ValueMayChange");

    public async ValueTask DisposeAsync()
    {
        await (_runner?.StopAsync(new CancellationToken(canceled: true)) ?? Task.CompletedTask);
        _logging.Dispose();
        GC.SuppressFinalize(this);
    }

    protected string[] Logged(string eventName) => [.. _logs.GetSnapshot().Where(log => log.Id.Name == eventName).Select(log => log.Message)];

    /// <summary>Crashes the runner, if there is one, and starts the next with this job.</summary>
    protected async Task<IJobClient<TInput, TResult>> DeployAsync<TInput, TResult>(
        IPollingJob<TInput, TResult> job, Action<PollingOptions>? configure = null, StoreOptions? storeOptions = null)
    {
        Store.Fail();
        await (_runner?.StopAsync(new CancellationToken(canceled: true)) ?? Task.CompletedTask);
        await Clock.AdvanceAsync(TimeSpan.Zero);
        Store.Mend();
        _runner = new PollingRunner(Store, storeOptions ?? new StoreOptions(), Clock, _logging);
        return _runner.Register("job", job, Options(configure));
    }

    /// <summary>Starts a run, and lets it go on for so long.</summary>
    protected async Task<string> StartAsync<TInput, TResult>(IJobClient<TInput, TResult> client, TInput input, double seconds = 0)
    {
        string id = (await client.StartAsync(input)).Id;
        await Clock.AdvanceAsync(Sec(seconds));
        return id;
    }

    protected async Task<JobUpdate<TResult>> FinishAsync<TInput, TResult>(IJobClient<TInput, TResult> client, string id) =>
        await Clock.RunUntilAsync((await client.FindAsync(id))!.Completion);

    protected async Task<string> WhySkippedAsync() => Assert.Single((await Runner.ResumeAsync()).Skipped).Reason;
}
