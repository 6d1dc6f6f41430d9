namespace Polling.Tests;

/// <summary>A run is replaced in mid-create, that create answers after all, and the runner stops before the new run has a ticket.</summary>
public sealed class ReplacedCreateTests : LoggedRestartTest
{
    private readonly Recorder<string> _canceled = new();

    [Theory]
    [InlineData(true, false, true)]
    [InlineData(true, true, true)]
    [InlineData(false, false, true)]
    [InlineData(false, true, false)]
    public async Task The_old_work_is_canceled_unless_the_next_process_will_repeat_a_create_that_may_name_it(bool isQueued, bool retryCreate, bool cancels)
    {
        int creates = 0;
        var job = PollingJob.Create<string, string>(
            async (context, _) =>
            {
                int number = ++creates;
                await Task.Delay(Sec(number == 1 ? 10 : context.Input == "other" ? 0 : 99), Clock, CancellationToken.None);
                return Poll.Started($"work {number}");
            },
            (_, _) => new(Poll.Pending()),
            async (context, _) => _canceled.Report(context.Ticket));
        var client = await DeployAsync(job, o => (o.MaxActiveJobs, o.RetryCreate) = (1, retryCreate));
        var replace = new StartOptions { Key = "k", IfRunning = IfRunning.Replace };
        await client.StartAsync("same", replace);
        await Clock.AdvanceAsync(Sec(1));
        _ = isQueued ? await client.StartAsync("other") : null;
        await client.StartAsync("same", replace);
        await Clock.AdvanceAsync(Sec(20));

        await Clock.RunUntilAsync(Runner.StopAsync());

        Assert.Equal(cancels ? ["work 1"] : [], _canceled.Items);
    }
}
