namespace Polling.Tests;

/// <summary>The examples of <c>docs/fewer-calls.md</c>.</summary>
public sealed class FewerCallsPageTests : RunnerTest
{
    [Fact]
    public async Task A_webhook_ends_a_job_at_once_and_the_slow_polls_one_whose_webhook_is_lost()
    {
        PollingRunner runner = Runner;
        var exportJob = Script().Done("ok");

        // begin-snippet: webhook-nudge
        var safetyNet = new PollingOptions { InitialDelay = TimeSpan.FromMinutes(5), Multiplier = 1 };
        var exports = runner.Register("export", exportJob, safetyNet);

        async Task OnWebhookAsync(string exportId) => await exports.PollNowByTicketAsync(exportId);
        // end-snippet

        (JobHandle<string> told, JobHandle<string> lost) = (await exports.StartAsync("a"), await exports.StartAsync("b"));
        await Clock.AdvanceAsync(Sec(20));
        await OnWebhookAsync(told.Current.Ticket);

        Assert.Equal(Sec(20), (await Clock.RunUntilAsync(told.Completion)).Elapsed);
        Assert.InRange((await Clock.RunUntilAsync(lost.Completion)).Elapsed, Sec(240), Sec(300));
    }
}
