using System.Runtime.CompilerServices;
using Microsoft.Extensions.Time.Testing;

namespace Polling.Tests;

[Collection<Alone>]
public sealed class LeakTests
{
    private readonly VirtualClock _clock = NewClock();

    [Fact]
    public async Task A_million_short_jobs_under_one_token_leave_nothing_behind()
    {
        using var lifetime = new CancellationTokenSource();
        await using var runner = new PollingRunner();
        var client = runner.Register("job", PollingJob.Create<int, int>(_ => Poll.Continue("t"), context => Poll.Done(context.Input)));
        async Task RunAsync(int thousands)
        {
            for (int i = 0; i < thousands; i++)
            {
                await Task.WhenAll(Enumerable.Range(0, 1000).Select(n => client.RunAsync(n, lifetime.Token)));
            }
        }

        await RunAsync(10);
        long before = GC.GetTotalMemory(forceFullCollection: true);
        await RunAsync(1000);

        Assert.InRange(GC.GetTotalMemory(forceFullCollection: true) - before, long.MinValue, 2_000_000);
    }

    [Theory]
    [InlineData(true, 1000)]
    [InlineData(false, 100)]
    public async Task A_million_tenants_that_come_and_go_leave_nothing_behind(bool perTenant, int thousands)
    {
        await using var runner = new PollingRunner(_clock);
        runner.ConfigureRemote("job", new() { PerTenant = perTenant, MaxCallsPerSecond = 10_000 });
        var client = runner.Register("job", PollingJob.Create<int, int>(_ => Poll.Done(1), _ => Poll.Done(1)), Options(o => o.MaxFinishedJobs = 0));
        int tenants = 0;
        async Task RunAsync(int rounds)
        {
            for (int round = 0; round < rounds; round++)
            {
                await Task.WhenAll(Enumerable.Range(0, 1000).Select(n => client.StartAsync(n, new StartOptions { Tenant = $"{tenants++}" }).AsTask()));
                await _clock.AdvanceAsync(Ms(100));
            }

            await _clock.AdvanceAsync(Sec(2));
        }

        await RunAsync(1);
        long before = GC.GetTotalMemory(forceFullCollection: true);
        await RunAsync(thousands);

        Assert.InRange(GC.GetTotalMemory(forceFullCollection: true) - before, long.MinValue, 1_000_000);
    }

    // On a clock that stands still, with no wait, one worker makes call after call: its own count of bytes is exact.
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_poll_that_answers_synchronously_allocates_nothing(bool withPartial)
    {
        var bytes = new (int Thread, long Allocated)[5000];
        var job = PollingJob.Create<int, int>(
            _ => Poll.Started("t"),
            context =>
            {
                bytes[context.Polls] = (Environment.CurrentManagedThreadId, GC.GetAllocatedBytesForCurrentThread());
                return context.Polls == bytes.Length - 1 ? Poll.Done(0) : withPartial ? Poll.Pending(1, "busy").WithPartial(context.Polls) : Poll.Pending(1, "busy");
            });
        await using var runner = new PollingRunner(new FakeTimeProvider());

        await runner.Register("job", job, new PollingOptions { InitialDelay = TimeSpan.Zero, Timeout = Timeout.InfiniteTimeSpan, CallTimeout = Timeout.InfiniteTimeSpan }).RunAsync(0);

        Assert.Equal(0, BytesPerPoll(bytes));
    }

    [Fact]
    public async Task On_the_real_clock_polls_with_waits_and_limits_allocate_nothing_either()
    {
        const int Jobs = 2000;
        var bytes = new (int Thread, long Allocated)[Jobs * 20];
        int next = -1;
        var job = PollingJob.Create<int, int>(
            _ => Poll.Started("t"),
            context =>
            {
                bytes[Interlocked.Increment(ref next)] = (Environment.CurrentManagedThreadId, GC.GetAllocatedBytesForCurrentThread());
                return context.Polls == 19 ? Poll.Done(0) : Poll.Pending();
            });
        await using var runner = new PollingRunner();
        var client = runner.Register("job", job, new PollingOptions { InitialDelay = Ms(1), MaxDelay = Ms(2) });

        await Task.WhenAll(Enumerable.Range(0, Jobs).Select(i => client.RunAsync(i)));

        Assert.Equal(0, BytesPerPoll(bytes));
    }

    [Fact]
    public async Task A_finished_job_is_let_go_when_KeepFinishedFor_passes_even_if_its_tokens_live_on()
    {
        using var lifetime = new CancellationTokenSource();
        await using var runner = new PollingRunner(_clock);
        var client = runner.Register("job", PollingJob.Create<object, int>(_ => Poll.Started("t"), _ => Poll.Done(1)), Options(o => o.KeepFinishedFor = Sec(60)));
        WeakReference input = Start(client, lifetime.Token);

        await _clock.AdvanceAsync(Sec(60));
        Garbage.Collect();
        Assert.True(input.IsAlive);

        await _clock.AdvanceAsync(Sec(1));
        await _clock.AdvanceAsync(TimeSpan.Zero);
        Garbage.Collect();
        Assert.False(input.IsAlive);
    }

    [Fact]
    public async Task Canceled_jobs_do_not_pile_up_behind_a_long_wait()
    {
        await using var runner = new PollingRunner(_clock);
        var job = PollingJob.Create<object, int>(context => Poll.Started("t", retryAfter: context.Input is "first" ? Sec(10) : Sec(3000)), _ => Poll.Done(1));
        var client = runner.Register("job", job, Options(o => o.MaxFinishedJobs = 0));
        await client.StartAsync("first");
        using var cancel = new CancellationTokenSource();
        WeakReference[] inputs = [.. Enumerable.Range(0, 5000).Select(_ => Run(client, cancel.Token))];
        await _clock.AdvanceAsync(TimeSpan.Zero);

        await cancel.CancelAsync();
        await _clock.AdvanceAsync(TimeSpan.Zero);

        Garbage.Collect();
        Assert.InRange(inputs.Count(input => input.IsAlive), 0, 200);
    }

    [Fact]
    public async Task A_failed_job_that_nobody_awaits_raises_no_unobserved_exception()
    {
        Garbage.Collect();
        var unobserved = new Recorder<Exception>();
        void Record(object? sender, UnobservedTaskExceptionEventArgs args) => unobserved.Report(args.Exception);
        TaskScheduler.UnobservedTaskException += Record;
        try
        {
            await AbandonFailuresAsync();
            Garbage.Collect();
        }
        finally
        {
            TaskScheduler.UnobservedTaskException -= Record;
        }

        Assert.Empty(unobserved.Items);
    }

    [Fact]
    public async Task A_channel_whose_token_is_canceled_is_let_go_while_its_job_runs_on()
    {
        await using var runner = new PollingRunner(_clock);
        var client = runner.Register("job", Script());
        JobGroup<string> group = await client.StartGroupAsync(["x"]);
        WeakReference[] channels =
        [
            Abandon(token => group.Jobs[0].Watch(token)), Abandon(client.WatchResults), Abandon(group.Watch), Abandon(group.WatchResults),
        ];

        await SettleAsync();

        Garbage.Collect();
        Assert.Equal([false, false, false, false], channels.Select(channel => channel.IsAlive));
        GC.KeepAlive(group);

        [MethodImpl(MethodImplOptions.NoInlining)]
        static WeakReference Abandon(Func<CancellationToken, object> open)
        {
            using var cancel = new CancellationTokenSource();
            var channel = new WeakReference(open(cancel.Token));
            cancel.Cancel();
            return channel;
        }
    }

    [Fact]
    public async Task A_token_that_lives_on_keeps_no_finished_run_key_or_operator()
    {
        using var lifetime = new CancellationTokenSource();
        await using var runner = new PollingRunner(_clock);
        var client = runner.Register("job", PollingJob.Create<object, int>(_ => Poll.Done(1), _ => Poll.Done(1)), Options(o => o.MaxFinishedJobs = 0));
        WeakReference[] used = [Run(client, lifetime.Token), Key(), Operator()];

        await SettleAsync();

        Garbage.Collect();
        Assert.Equal([false, false, false], used.Select(each => each.IsAlive));

        [MethodImpl(MethodImplOptions.NoInlining)]
        WeakReference Key()
        {
            string key = new('k', 3);
            client.StartAsync("x", new StartOptions { Key = key }).AsTask().Forget();
            return new WeakReference(key);
        }

        [MethodImpl(MethodImplOptions.NoInlining)]
        WeakReference Operator() => new(AsyncEnumerable.Empty<int>().ToChannel(1, _clock, lifetime.Token));
    }

    /// <summary>The bytes from one poll to the next on the same thread, in nine cases of ten. A thread also does other work now and then.</summary>
    private static long BytesPerPoll((int Thread, long Allocated)[] samples)
    {
        long[] steps = [.. samples.GroupBy(sample => sample.Thread).SelectMany(thread => thread.Zip(thread.Skip(1), (a, b) => b.Allocated - a.Allocated)).Order()];
        return steps[steps.Length * 9 / 10];
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static WeakReference Start(IJobClient<object, int> client, CancellationToken token)
    {
        object input = new();
        JobHandle<int> handle = client.StartAsync(input, new StartOptions { Key = "k" }, token).AsTask().Result;
        _ = handle.Watch(token);
        _ = handle.WaitAsync(token);
        return new WeakReference(input);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static WeakReference Run(IJobClient<object, int> client, CancellationToken token)
    {
        object input = new();
        _ = client.RunAsync(input, token);
        return new WeakReference(input);
    }

    // The clock's thread may still hold its last step when an advance returns, so that step must be the move of time.
    private Task SettleAsync() => _clock.AdvanceAsync(Ms(1));

    private async Task AbandonFailuresAsync()
    {
        await using var runner = new PollingRunner(_clock);
        var client = runner.Register("job", Script().Throw(new FormatException()), Options(o => o.MaxFinishedJobs = 0));
        _ = client.RunAsync("x");
        _ = client.RunAsync("x", new Recorder<JobUpdate<string>>());
        _ = (await client.StartAsync("x")).WaitAsync();
        await client.StartAsync("x");
        await _clock.AdvanceAsync(Sec(2));
    }
}
