using System.Threading.Channels;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Polling.Hosting;

namespace Polling.Tests;

public sealed class LifetimeTests : HostTest
{
    [Fact]
    public async Task After_a_hosts_stop_a_test_may_block_for_work_on_the_same_clock()
    {
        AddJob(Script().OnCancel(cancel => cancel.After(Sec(1)).Done("")));
        await Host.StartAsync();
        await Client.StartAsync("x");
        await Clock.AdvanceAsync(TimeSpan.Zero);

        Assert.True(await Clock.RunUntilAsync(StopAndBlockAsync()));

        async Task<bool> StopAndBlockAsync()
        {
            await Host.StopAsync();
            using var done = new ManualResetEventSlim();
            ((IWorkTracker)Clock).Context.Post(_ => done.Set(), null);
            return done.Wait(Clock.Grace / 2);
        }
    }

    [Fact]
    public async Task RunAtStartup_starts_each_input_once()
    {
        var job = Script().Done("ok");
        AddJob(job).RunAtStartup("cats").RunAtStartup("dogs");

        await Host.StartAsync();
        await Clock.AdvanceAsync(TimeSpan.FromDays(1));

        Assert.Equal(["cats", "dogs"], job.Of(CallKind.Create).Select(call => call.Input));
    }

    [Theory]
    [InlineData(2, new double[] { 0, 10, 20, 30, 40 })]
    [InlineData(15, new double[] { 0, 20, 40 })]
    public async Task RunEvery_keeps_its_beat_through_failures_and_never_overlaps(double runTakes, double[] starts)
    {
        var job = Script().OnCreate(create => create.After(Sec(runTakes)).Fail("no"));
        AddJob(job).RunEvery(Sec(10), "cats");

        await Host.StartAsync();
        await Clock.AdvanceAsync(Sec(45));
        await Clock.RunUntilAsync(Host.StopAsync());
        await Clock.AdvanceAsync(Sec(45));

        Assert.Equal(starts, job.Calls.Select(call => (call.At - Clock.Start).TotalSeconds));
    }

    [Fact]
    public async Task RunEvery_takes_an_interval_longer_than_a_timer_and_no_interval_of_zero()
    {
        var job = Script().OnCreate(create => create.Done("ok"));
        JobBuilder<string, string> builder = AddJob(job).RunEvery(TimeSpan.FromDays(90), "cats");

        await Host.StartAsync();
        await Clock.AdvanceAsync(TimeSpan.FromDays(200));

        Assert.Equal([0, 90, 180], job.Calls.Select(call => (call.At - Clock.Start).TotalDays));
        Assert.Throws<ArgumentOutOfRangeException>(() => builder.RunEvery(TimeSpan.Zero, "x"));
    }

    [Fact]
    public async Task A_scheduled_start_that_is_refused_is_logged_and_tried_at_the_next_tick()
    {
        var job = Script().Done("ok");
        AddJob(job, configure: o => (o.MaxActiveJobs, o.MaxQueuedJobs) = (1, 0)).RunAtStartup("first").RunEvery(Sec(10), "second");

        await Host.StartAsync();
        await Clock.AdvanceAsync(Sec(10));

        Assert.IsType<JobQueueFullException>(Assert.Single(Logs.GetSnapshot(), log => log.Level == LogLevel.Error).Exception);
        Assert.Equal(["first", "second"], job.Of(CallKind.Create).Select(call => call.Input));
    }

    [Fact]
    public async Task Handlers_see_every_end_and_one_that_throws_stops_neither_the_others_nor_the_host()
    {
        var seen = new Recorder<string>();
        Services.AddSingleton(seen);
        AddJob(Script().Answer(context => context.Input == "bad" ? Poll.Failed("no") : Poll.Done("ok")))
            .OnFinished((_, _, _) => throw new DivideByZeroException())
            .OnFinished<Handler>();
        await Host.StartAsync();

        await Clock.RunUntilAsync(Client.RunAsync("good"));
        await Clock.RunUntilAsync((await Client.StartAsync("bad")).Completion);
        await Client.StartAsync("running");
        await Host.StopAsync();

        Assert.Equal(["good Succeeded", "bad Failed", "running Canceled"], seen.Items);
        Assert.Equal(3, Logs.GetSnapshot().Count(log => log.Exception is DivideByZeroException));
    }

    [Fact]
    public async Task Shutdown_gives_a_handler_CancelTimeout_and_then_cancels_it()
    {
        CancellationToken given = default;
        AddJob(Script().OnCreate(create => create.Done("ok"))).OnFinished((_, _, token) => Task.Delay(Sec(999), Clock, given = token));
        await Host.StartAsync();
        await Client.RunAsync("x");
        await Clock.AdvanceAsync(Sec(60));
        Assert.False(given.IsCancellationRequested);

        Task stop = Host.StopAsync();
        await Clock.AdvanceAsync(Sec(5));

        Assert.True(given.IsCancellationRequested);
        await stop;
    }

    [Fact]
    public async Task A_host_that_stops_right_after_it_starts_ends_every_waiter_and_channel()
    {
        var job = Script();
        AddJob(job);
        JobHandle<string> handle = await Client.StartAsync("x");
        await handle.UntilWaitingAsync();
        ChannelReader<JobUpdate<string>> results = Client.WatchResults();

        await Host.StartAsync();
        await Host.StopAsync();

        Assert.Equal(JobState.Canceled, Assert.Single(await results.ToListAsync()).State);
        Assert.Single(job.Of(CallKind.Cancel));
    }

    [Fact]
    public async Task A_host_that_is_disposed_without_ever_starting_ends_every_waiter()
    {
        AddJob(Script());
        Task<string> run = Client.RunAsync("x");

        Host.Dispose();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => run.WaitAsync(Patience));
    }

    [Fact]
    public async Task Shutdown_ends_with_the_hosts_timeout_however_long_the_job_would_take()
    {
        Services.Configure<HostOptions>(host => host.ShutdownTimeout = Ms(50));
        Services.AddSingleton(TimeProvider.System);
        AddJob(Script().OnCancel(cancel => cancel.Hang()), configure: o => o.CancelTimeout = TimeSpan.FromHours(1));
        await Host.StartAsync();
        JobHandle<string> handle = await Client.StartAsync("x");
        await handle.UntilAsync(update => update.Ticket != "");

        await Host.StopAsync().WaitAsync(Patience);

        Assert.Equal(JobState.Canceled, handle.Current.State);
    }

    private sealed class Handler(Recorder<string> seen) : IJobFinishedHandler<string, string>
    {
        public async Task OnFinishedAsync(string input, JobUpdate<string> update, CancellationToken cancellationToken)
        {
            await Task.Yield();
            seen.Report($"{input} {update.State}");
        }
    }
}
