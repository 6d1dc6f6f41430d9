using System.Threading.Channels;

namespace Polling.Tests;

/// <summary>What must still be right with thousands. What it costs is the benchmarks' growth suite.</summary>
public sealed class ManyRunsTests : RunnerTest
{
    [Fact]
    public async Task A_list_misses_and_repeats_nothing_while_runs_leave_and_finds_a_rare_state()
    {
        var client = Register(Script(), o => (o.MaxActiveJobs, o.MaxFinishedJobs) = (4999, 0));
        JobHandle<string>[] handles = await Task.WhenAll(Enumerable.Range(0, 5000).Select(i => client.StartAsync($"{i}").AsTask()));
        await Clock.AdvanceAsync(TimeSpan.Zero);
        Assert.Equal(handles[^1].Id, Assert.Single((await client.ListAsync(new() { State = JobState.Queued })).Jobs).JobId);
        JobPage<string> page = await client.ListAsync(new() { PageSize = 1500 });

        await Clock.RunUntilAsync(Task.WhenAll(handles.Where((_, i) => i % 7 != 0).Select(handle => handle.CancelAsync())));

        List<string> rest = [];
        while (page.Next is not null)
        {
            page = await client.ListAsync(new() { PageSize = 64, After = page.Next });
            rest.AddRange(page.Jobs.Select(update => update.JobId));
        }

        Assert.Equal(handles.Where((_, i) => i >= 1500 && i % 7 == 0).Select(handle => handle.Id), rest);
    }

    [Fact]
    public async Task Each_of_many_replaced_keys_goes_to_its_newest_run_in_the_order_of_the_starts()
    {
        var job = Script().OnCancel(cancel => cancel.After(Sec(1)).Done(""));
        var client = Register(job, o => o.MaxActiveJobs = 500);
        foreach (string round in (string[])["first", "second", "third"])
        {
            for (int key = 0; key < 500; key++)
            {
                await client.StartAsync($"{round} {key}", new StartOptions { Key = $"{key}", IfRunning = IfRunning.Replace });
            }

            await Clock.AdvanceAsync(TimeSpan.Zero);
        }

        await Clock.AdvanceAsync(Sec(1));

        Assert.Equal(Enumerable.Range(0, 500).Select(key => $"third {key}"), job.Of(CallKind.Create).Skip(500).Select(call => call.Input));
    }

    [Fact]
    public async Task Each_of_a_crowd_of_watchers_gets_every_update_from_when_it_joined()
    {
        var client = Register(Script().Pending(10).Pending(20).Done("ok"));
        JobHandle<string> handle = await client.StartAsync("x");
        await Clock.AdvanceAsync(TimeSpan.Zero);
        using var leave = new CancellationTokenSource();
        ChannelReader<JobUpdate<string>>[] Watch(CancellationToken token) => [.. Enumerable.Range(0, 500).Select(_ => handle.Watch(token))];
        (var leaving, var early) = (Watch(leave.Token), Watch(default));
        ChannelReader<JobUpdate<string>>[] results = [.. Enumerable.Range(0, 500).Select(_ => client.WatchResults())];
        await Clock.AdvanceAsync(Sec(1));
        await leave.CancelAsync();
        var late = Watch(default);

        await Clock.RunUntilAsync(handle.Completion);
        await Runner.StopAsync();

        await Assert.AllAsync(early, async watch => Assert.Equal([null, 10, 20, 100], (await watch.ToListAsync()).Select(update => update.Percent)));
        await Assert.AllAsync(late, async watch => Assert.Equal([10, 20, 100], (await watch.ToListAsync()).Select(update => update.Percent)));
        await Assert.AllAsync(results, async watch => Assert.Equal("ok", Assert.Single(await watch.ToListAsync()).Value));
        Assert.All(leaving, watch => Assert.Equal([null, 10], watch.Drain().Select(update => update.Percent)));
    }
}
