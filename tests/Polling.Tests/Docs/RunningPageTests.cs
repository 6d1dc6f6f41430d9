namespace Polling.Tests;

/// <summary>What <c>docs/running.md</c> says of a client's runs.</summary>
public sealed class RunningPageTests : RunnerTest
{
    private static readonly AsyncLocal<string> Ambient = new();

    [Fact]
    public async Task A_started_run_gets_its_tenant_but_not_its_callers_ambient_values()
    {
        var client = Register(Script().Answer(context => Poll.Done($"{context.Tenant}, {Ambient.Value ?? "nothing"}")));
        Ambient.Value = "the caller's";

        JobHandle<string> handle = await client.StartAsync("cats", new StartOptions { Tenant = "acme" });

        Assert.Equal("acme, nothing", await Clock.RunUntilAsync(handle.WaitAsync()));
    }

    [Fact]
    public async Task A_progress_that_throws_cancels_a_clients_run_and_its_remote_work()
    {
        var job = Script().Pending(50);
        var client = Register(job);
        var results = client.WatchResults();

        await Assert.ThrowsAsync<FormatException>(() => Clock.RunUntilAsync(client.RunAsync("cats", new ThrowsAt(50))));

        Assert.Equal([1], job.Times(CallKind.Cancel));
        Assert.Equal(JobState.Canceled, (await results.ReadAsync()).State);
    }

    [Fact]
    public async Task A_progress_that_throws_at_the_final_update_costs_the_caller_the_result()
    {
        var job = Script().Done("ok");

        await Assert.ThrowsAsync<FormatException>(() => Clock.RunUntilAsync(Register(job).RunAsync("cats", new ThrowsAt(100))));

        Assert.Empty(job.Of(CallKind.Cancel));
    }

    private sealed class ThrowsAt(double percent) : IProgress<JobUpdate<string>>
    {
        public void Report(JobUpdate<string> value)
        {
            if (value.Percent == percent)
            {
                throw new FormatException();
            }
        }
    }
}
