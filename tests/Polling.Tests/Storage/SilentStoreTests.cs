namespace Polling.Tests;

/// <summary>A store whose writes hang and ignore their tokens, until a test lets them through.</summary>
public sealed class SilentStoreTests : LoggedRestartTest
{
    private readonly ScriptedJob<string, string> _job = Script();
    private readonly Recorder<JobState?> _writes = new();

    [Theory]
    [InlineData(true, JobState.Canceled, 15)]
    [InlineData(false, JobState.TimedOut, 65)]
    public async Task A_cancel_or_a_deadline_acts_after_CancelTimeout_and_is_saved_when_the_store_is_back(bool cancels, JobState end, double at)
    {
        var client = await DeployAsync(_job, o => o.Timeout = Sec(60));
        JobHandle<string> handle = (await client.FindAsync(await StartAsync(client, "x", seconds: 10)))!;
        var updates = handle.Watch();
        HangUntil(1000);

        await Clock.RunUntilAsync(cancels ? handle.CancelAsync() : handle.Completion);

        Assert.Equal((end, end, Sec(at)), (handle.Current.State, updates.Drain()[^1].State, Clock.Elapsed));
        Assert.Single(_job.Of(CallKind.Cancel));

        // So does a second caller's.
        await Clock.RunUntilAsync((await client.FindAsync(handle.Id))!.CancelAsync(), Sec(5));

        await Clock.AdvanceAsync(Sec(1100));
        Assert.Equal((end, end), ((await Store.FindAsync("job", handle.Id))!.State, (await client.FindAsync(handle.Id))!.Current.State));
        Assert.Single(_job.Of(CallKind.Cancel));
    }

    [Fact]
    public async Task A_store_that_fails_does_not_hold_up_the_caller_of_RunAsync_either()
    {
        var client = await DeployAsync(_job, o => o.Timeout = Sec(60));
        Task<string> run = client.RunAsync("x");
        await Clock.AdvanceAsync(Sec(10));
        Store.Fail();

        await Assert.ThrowsAsync<JobTimeoutException>(() => Clock.RunUntilAsync(run));

        Assert.Equal(Sec(65), Clock.Elapsed);
    }

    [Fact]
    public async Task Nor_does_it_hold_the_waiter_of_a_result_past_the_deadline()
    {
        var client = await DeployAsync(_job.Done("ok"), o => o.Timeout = Sec(60));
        JobHandle<string> handle = (await client.FindAsync(await StartAsync(client, "x")))!;
        Store.Fail();

        Assert.Equal(JobState.Suspended, (await Clock.RunUntilAsync(handle.Completion)).State);

        Assert.InRange(Clock.Elapsed, Sec(60), Sec(76));
    }

    [Fact]
    public async Task No_write_starts_while_an_earlier_one_may_still_land_and_the_silence_is_reported()
    {
        var client = await DeployAsync(Script().Answer(context => Poll.Started($"{context.Polls}")));
        string id = await StartAsync(client, "x");
        HangUntil(500);

        await Clock.AdvanceAsync(Sec(499));
        Assert.Single(_writes.Items);
        Assert.Equal("The store did not answer within WriteTimeout, 100 s.", Runner.StoreFailure!.Message);

        await Clock.AdvanceAsync(Sec(30));
        Assert.Equal((await client.FindAsync(id))!.Current.Ticket, Checkpoint.Parse((await Store.FindAsync("job", id))!.Checkpoint).Ticket);
        Assert.Null(Runner.StoreFailure);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_result_is_not_given_unsaved_but_nobody_waits_for_it_past_a_cancel_or_the_deadline(bool cancels)
    {
        var client = await DeployAsync(_job.Done("ok"), o => o.Timeout = Sec(300));
        JobHandle<string> handle = (await client.FindAsync(await StartAsync(client, "x")))!;
        HangUntil(1000);
        await Clock.AdvanceAsync(Sec(2));

        var error = await Assert.ThrowsAsync<OperationCanceledException>(() => Clock.RunUntilAsync(cancels ? handle.CancelAsync() : handle.WaitAsync()));

        Assert.Contains("its store does not answer", error.Message);
        Assert.InRange(Clock.Elapsed.TotalSeconds - (cancels ? 101 : 300), 0, 16);
        await Clock.AdvanceAsync(Sec(1000));
        Assert.Equal("ok", (await FinishAsync(client, handle.Id)).Value);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_start_fails_at_WriteTimeout_and_leaves_no_record_even_if_its_write_lands(bool lands)
    {
        var inner = new InMemoryJobStore();
        var store = new FaultyStore(inner);
        store.BeforeWrite = async record =>
        {
            await Task.Delay(record is null ? TimeSpan.Zero : Sec(50), Clock);
            await (lands && record is not null ? inner.SaveAsync(record) : default);
        };
        await using var runner = new PollingRunner(store, new StoreOptions { WriteTimeout = Sec(10) }, Clock);

        var error = await Assert.ThrowsAsync<JobStoreException>(() => Clock.RunUntilAsync(runner.Register("job", _job).StartAsync("x")));

        Assert.Equal((Sec(10), true), (Clock.Elapsed, error.InnerException is TimeoutException));
        await Clock.AdvanceAsync(Sec(100));
        Assert.Empty(await inner.LoadPendingAsync());
        Assert.Empty(_job.Calls);
        Assert.Throws<ArgumentOutOfRangeException>(() => new StoreOptions { WriteTimeout = TimeSpan.Zero });
    }

    [Fact]
    public async Task A_create_whose_intent_hangs_gives_its_slot_back()
    {
        var client = await DeployAsync(_job, o => o.MaxConcurrentCalls = 1);
        await StartAsync(client, "running");
        Store.BeforeWrite = record => Task.Delay(record!.State == JobState.Creating ? Sec(9999) : TimeSpan.Zero, Clock);

        await StartAsync(client, "held", seconds: 600);

        Assert.InRange(_job.Times().Count(seconds => seconds > 200), 5, 30);
        Assert.Single(_job.Of(CallKind.Create));
    }

    private void HangUntil(double seconds) => Store.BeforeWrite = record =>
    {
        _writes.Report(record?.State);
        return Task.Delay(Clock.Elapsed < Sec(seconds) ? Sec(seconds) - Clock.Elapsed : TimeSpan.Zero, Clock);
    };
}
