namespace Polling.Tests;

public sealed class HandlerLimitTests : HostTest
{
    private readonly Recorder<string> _handled = new();
    private int _running;
    private int _most;

    [Theory]
    [InlineData(null, 64)]
    [InlineData("5", 5)]
    public async Task The_handlers_of_runs_that_end_together_take_turns_in_order(string? setting, int limit)
    {
        await StartAsync(3000, Script().Done("ok"), setting);

        await Clock.AdvanceAsync(Sec(3000));

        Assert.Equal(limit, _most);
        Assert.Equal(Enumerable.Range(0, 3000).Select(i => $"{i}"), _handled.Items);
    }

    [Theory]
    [InlineData(null, 200)]
    [InlineData("100", 100)]
    public async Task A_stop_with_no_store_loses_no_handler_and_keeps_only_to_a_limit_that_was_set(string? setting, int most)
    {
        await StartAsync(200, Script(), setting);

        await Clock.RunUntilAsync(Host.StopAsync());

        Assert.Equal((200, most), (_handled.Items.Count, _most));
    }

    private async Task StartAsync(int runs, IPollingJob<string, string> job, string? limit)
    {
        AddJob(job).OnFinished(async (_, input, _, token) =>
        {
            _most = Math.Max(_most, ++_running);
            await Task.Delay(Sec(1), Clock, token);
            _running--;
            _handled.Report(input);
        });
        _ = limit is null ? null : Builder.Configuration["Polling:Jobs:search:MaxConcurrentHandlers"] = limit;
        await Host.StartAsync();
        for (int i = 0; i < runs; i++)
        {
            await Client.StartAsync($"{i}");
        }

        await Clock.AdvanceAsync(TimeSpan.Zero);
    }
}
