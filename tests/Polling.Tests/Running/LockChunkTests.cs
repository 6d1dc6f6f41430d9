using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;

namespace Polling.Tests;

/// <summary>
/// A resume and a stop leave the lock between stretches of runs. These tests hold such a thread up there, in a write or
/// a log sink, and need the workers to go on meanwhile, so they run on real threads.
/// </summary>
public sealed class LockChunkTests
{
    private const int Many = 3 * LockChunks.Length;

    private static readonly PollingOptions Slow = new() { InitialDelay = TimeSpan.FromMinutes(10), MaxDelay = TimeSpan.FromMinutes(10) };

    private readonly ConcurrentQueue<string> _calls = [];

    [Fact]
    public async Task Runs_go_on_during_a_resume_but_not_one_that_a_later_record_replaces()
    {
        var store = new FaultyStore(new InMemoryJobStore());
        var firstCreated = new TaskCompletionSource();
        await store.SaveAsync(Queued("canceled") with { State = JobState.Canceling });
        await store.SaveAsync(Queued("replaced") with { Key = "k" });
        for (int i = 0; i < Many; i++)
        {
            await store.SaveAsync(Queued($"{i}"));
        }

        await store.SaveAsync(Queued("newest") with { Key = "k" });
        await using var runner = new PollingRunner(store, new StoreOptions());
        var client = runner.Register("job", Job(input => _ = input == "0" && firstCreated.TrySetResult()), Slow);
        bool wentOn = false;
        store.BeforeWrite = record =>
        {
            if (record?.Id == "canceled" && firstCreated.Task.Wait(Patience) && !_calls.Contains($"create {Many - 1}"))
            {
                wentOn = true;
            }

            return Task.CompletedTask;
        };

        await runner.ResumeAsync();
        await (await client.FindByKeyAsync("k"))!.UntilWaitingAsync();

        Assert.True(wentOn);
        Assert.Equal(JobState.Canceled, (await client.FindAsync("replaced"))!.Current.State);
        Assert.Equal(["create newest"], _calls.Where(call => call is "create newest" or "create replaced"));
    }

    [Fact]
    public async Task A_stop_during_a_resume_waits_for_no_write_and_keeps_a_saved_cancel()
    {
        var store = new FaultyStore(new InMemoryJobStore());
        JobRecord canceling = Queued("last") with
        {
            State = JobState.Canceling,
            Checkpoint = """{"version":1,"ticket":"t","standingWait":"00:00:05"}""",
        };
        await store.SaveAsync(canceling with { Id = "first" });
        for (int i = 0; i < Many; i++)
        {
            await store.SaveAsync(Queued($"{i}"));
        }

        await store.SaveAsync(canceling);
        var runner = new PollingRunner(store, new StoreOptions());
        runner.Register("job", Job(_ => { }), new PollingOptions { MaxActiveJobs = 1 });
        bool hasStopped = false;
        store.BeforeWrite = _ =>
        {
            store.Mend();
            hasStopped = Task.Run(() => runner.StopAsync(new CancellationToken(canceled: true))).Wait(Patience);
            return Task.CompletedTask;
        };

        await runner.ResumeAsync();

        Assert.True(hasStopped);
        Assert.Equal(JobState.Canceling, (await store.FindAsync("job", "last"))!.State);
    }

    [Fact]
    public async Task A_log_line_that_blocks_holds_up_the_stop_of_no_other_job()
    {
        var sink = new Sink();
        using ILoggerFactory logs = LoggerFactory.Create(builder => builder.AddProvider(sink));
        var runner = new PollingRunner(loggerFactory: logs);
        var client = runner.Register("job", Job(_ => { }), new PollingOptions { MaxActiveJobs = 1 });
        await Task.WhenAll(Enumerable.Range(0, Many).Select(i => client.StartAsync($"{i}").AsTask()));
        JobHandle<string> last = await runner.Register("other", Job(_ => { }), Slow).StartAsync("last");
        await last.UntilWaitingAsync();
        bool hasEnded = false;
        sink.OnFirstLine = () => hasEnded = last.Completion.Wait(Patience);

        await runner.StopAsync();

        Assert.True(hasEnded);
        Assert.Contains("cancel last", _calls);
    }

    [Fact]
    public async Task A_run_that_is_due_before_a_stop_has_come_to_it_makes_no_call()
    {
        VirtualClock clock = NewClock();
        var remote = new Remote("job", RemoteSettings.None, new Scheduler(new Clock(clock)), RunnerTelemetry.Shared);
        var job = new Registration<string, string>("job", Job(_ => { }), JobSettings.From(null, "job"), remote, RunnerTelemetry.Shared);
        JobHandle<string> handle = await new JobClient<string, string>(job, new MemoryBackEnd<string, string>(job)).StartAsync("x");
        await clock.AdvanceAsync(TimeSpan.Zero);
        using (job.Scheduler.Enter())
        {
            _ = ((IStoppableJob)job).BeginStop();
        }

        Assert.Equal(JobState.Canceled, (await clock.RunUntilAsync(handle.Completion)).State);
        Assert.Equal(["create x", "cancel x"], _calls);
    }

    private static JobRecord Queued(string id) =>
        new() { JobName = "job", Id = id, IsPending = true, Input = $"\"{id}\"", Checkpoint = """{"version":1,"needsCreate":true}""" };

    private IPollingJob<string, string> Job(Action<string> onCreate) => PollingJob.Create<string, string>(
        (context, _) =>
        {
            _calls.Enqueue($"create {context.Input}");
            onCreate(context.Input);
            return new(Poll.Started("t"));
        },
        (context, _) =>
        {
            _calls.Enqueue($"poll {context.Input}");
            return new(Poll.Pending());
        },
        (context, _) =>
        {
            _calls.Enqueue($"cancel {context.Input}");
            return default;
        });

    /// <summary>Calls back at the first line that is logged on the thread which set the callback.</summary>
    private sealed class Sink : ILoggerProvider, ILogger
    {
        private Action? _onFirstLine;
        private int _thread;

        public Action OnFirstLine
        {
            set => (_thread, _onFirstLine) = (Environment.CurrentManagedThreadId, value);
        }

        public ILogger CreateLogger(string categoryName) => this;

        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter)
        {
            if (Environment.CurrentManagedThreadId == _thread)
            {
                Interlocked.Exchange(ref _onFirstLine, null)?.Invoke();
            }
        }

        public void Dispose()
        {
        }
    }
}
