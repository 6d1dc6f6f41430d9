using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Polling.Contracts;

// What is written and kept after a run has finished.
public abstract partial class DurabilityContract
{
    [Fact]
    public async Task Large_finished_runs_are_left_to_the_store()
    {
        var client = await BootAsync(Script().Fail("no"));
        string input = new('x', 3_000_000);
        foreach (string id in (string[])["a", "b", "c"])
        {
            await Clock.RunUntilAsync((await StartAsync(client, input, new() { Id = id })).Completion);
        }

        int reads = 0;
        Store.BeforeFind = () => Task.FromResult(reads++);

        Assert.Equal((JobState.Failed, 0), ((await client.FindAsync("c"))!.Current.State, reads));
        Assert.Equal((JobState.Failed, 1), ((await client.FindAsync("a"))!.Current.State, reads));
        Assert.Equal(2, (await client.RetryAsync("a")).Current.Attempt);
    }

    [Fact]
    public async Task The_write_that_says_the_handlers_have_run_is_repeated_and_holds_up_no_handler()
    {
        var handled = new Recorder<string>();
        await using ServiceProvider host = await HostWhoseLastWritesFailAsync(handled, "a", "b");
        Assert.Equal(["a", "b"], handled.Items);
        Assert.Equal(2, (await Store.LoadPendingAsync()).Count);

        Store.Mend();
        await Clock.AdvanceAsync(Sec(16));

        Assert.Empty(await Store.LoadPendingAsync());
        Assert.Equal(2, handled.Items.Count);
    }

    [Fact]
    public async Task That_repeat_spares_a_run_that_was_retried_or_deleted_meanwhile()
    {
        await using ServiceProvider host = await HostWhoseLastWritesFailAsync(new(), "retried", "deleted");
        var client = host.GetRequiredService<IJobClient<string, string>>();

        Store.Mend();
        await client.RetryAsync("retried");
        await client.DeleteAsync("deleted");
        await Clock.AdvanceAsync(Sec(16));

        Assert.Equal((JobState.Waiting, null), ((await Store.FindAsync("job", "retried"))!.State, await Store.FindAsync("job", "deleted")));
    }

    [Fact]
    public async Task That_repeat_ends_with_the_runner_and_does_not_delay_its_stop()
    {
        await using ServiceProvider host = await HostWhoseLastWritesFailAsync(new(), "a");
        TimeSpan before = Clock.Elapsed;

        await Clock.RunUntilAsync(host.GetServices<IHostedService>().OfType<IHostedLifecycleService>().Single().StoppingAsync(default));
        Assert.Equal(before, Clock.Elapsed);
        Store.Mend();
        await Clock.AdvanceAsync(Sec(60));

        Assert.Single(await Store.LoadPendingAsync());
    }

    /// <summary>Cancels a run with each id, in a host that runs one handler at a time.</summary>
    private async Task<ServiceProvider> HostWhoseLastWritesFailAsync(Recorder<string> handled, params string[] ids)
    {
        NewRunner();
        Store.Fail(record => record is { IsPending: false });
        var services = new ServiceCollection().AddSingleton<TimeProvider>(Clock);
        services.AddPolling().UseStore(_ => Store, new StoreOptions())
            .AddJob("job", _ => Script(), o => o.MaxConcurrentHandlers = 1)
            .OnFinished(async (_, final, _) => handled.Report(final.JobId));
        ServiceProvider host = services.BuildServiceProvider();
        foreach (string id in ids)
        {
            JobHandle<string> run = await StartAsync(host.GetRequiredService<IJobClient<string, string>>(), "x", new() { Id = id });
            await Clock.RunUntilAsync(run.CancelAsync());
        }

        await Clock.AdvanceAsync(Sec(2));
        return host;
    }
}
