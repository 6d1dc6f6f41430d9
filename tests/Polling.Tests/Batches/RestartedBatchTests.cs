namespace Polling.Tests;

public sealed class RestartedBatchTests : RestartTest
{
    private readonly InMemoryJobStore _store = new();

    [Fact]
    public async Task A_run_that_was_fetching_pages_goes_on_alone()
    {
        var client = await BootAsync(Script().OnCreate(create => create.Answer(run => Poll.Continue($"page {run.Input}"))).Hang());
        string[] ids = await StartManyAsync(client, 20);
        await CrashAsync();
        var vendor = new Vendor(Clock) { Status = run => Poll.Done(run.Ticket) };

        await FinishAllAsync(await BootAsync(vendor), ids);

        Assert.Equal((0, 20), (vendor.Batches.Length, vendor.PolledAlone.Length));
    }

    [Fact]
    public async Task A_run_that_its_last_batch_leaves_out_still_gets_its_last_poll_however_long_the_line()
    {
        string[] ids = await StartManyAsync(await BootAsync(new Vendor(Clock), o => o.Timeout = Sec(5)), 300);
        await CrashAsync(seconds: 60);

        await FinishAllAsync(await BootAsync(new Vendor(Clock) { Edit = _ => [] }, o => o.MaxCallsPerSecond = 1), ids);
    }

    [Fact]
    public async Task A_webhook_keeps_to_the_Retry_After_of_an_error_before_the_restart()
    {
        string id = (await StartManyAsync(await BootAsync(Script().Answer(Poll.Retry("slow down", Sec(200)))), 1))[0];
        await Clock.AdvanceAsync(Sec(1));
        await CrashAsync();
        var client = await BootAsync(Script().Done("ok"));

        Assert.True(await client.PollNowByTicketAsync("ticket-1"));

        Assert.Equal(Sec(201), (await FinishAsync(client, id)).Elapsed);
    }

    protected override IJobStore ReopenStore() => _store;

    private async Task<string[]> StartManyAsync(IJobClient<string, string> client, int count)
    {
        string[] ids = await Task.WhenAll(Enumerable.Range(0, count).Select(async i => (await client.StartAsync($"{i}")).Id));
        await Clock.AdvanceAsync(TimeSpan.Zero);
        return ids;
    }

    private async Task FinishAllAsync(IJobClient<string, string> client, string[] ids)
    {
        foreach (string id in ids)
        {
            Assert.Equal(JobState.Succeeded, (await FinishAsync(client, id)).State);
        }
    }
}
