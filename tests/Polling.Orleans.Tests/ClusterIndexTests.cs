namespace Polling.Orleans.Tests;

public sealed class ClusterIndexTests : ClusterTest
{
    [Fact]
    public async Task A_page_of_runs_with_the_longest_tags_stays_small()
    {
        long largest = 0;
        Cluster.Storage.BeforeWrite = (_, size) => largest = Math.Max(largest, size);
        await StartAsync(1);

        await Task.WhenAll(Enumerable.Range(0, 80).Select(_ => Client(0).StartAsync(
            new("x"), new StartOptions { Tags = Enumerable.Range(0, 16).ToDictionary(_ => Noise(256), _ => Noise(256)) }).AsTask()));

        Assert.InRange(largest, 1, 40_000);
        Assert.Equal(80, (await ListAsync(new())).Length);
    }

    [Fact]
    public async Task The_entry_of_a_start_that_crashed_is_in_no_list_and_is_removed()
    {
        await StartAsync(1);
        string id = (await Client(0).StartAsync(new("x"))).Id;
        await Cluster.StopAllAsync();
        Cluster.Storage.Remove($"polling.job/{id}");
        await StartAsync(1);

        Assert.Empty(await ListAsync(new()));
        await TickPagesAsync();

        Assert.Empty(Cluster.Storage.Keys);
    }

    [Fact]
    public async Task A_lane_goes_on_after_its_last_page_though_a_crash_left_an_empty_branch_behind_that()
    {
        await StartAsync(1);
        var index = new RunIndex(Cluster.Grains);
        string lane = $"{Addresses.ShortHash("job")}-0";
        const long LastOfItsBranch = (1L << 30) + 255;
        Task PutAsync(Slot slot) => index.PutAsync(slot, new Entry(slot.Position, "address"));
        await PutAsync(new($"{lane}.0.{LastOfItsBranch}", PageStart: 1, Position: 1));
        Cluster.Storage.BeforeWrite = (grain, _) => _ = NodeKey.Parse(grain.Key.ToString()!).Level == 1 ? throw new IOException("crash") : 0;
        await Assert.ThrowsAnyAsync<Exception>(() => PutAsync(new($"{lane}.0.{LastOfItsBranch + 1}", PageStart: 2, Position: 2)));

        Slot next = await Cluster.Grains.GetGrain<ILaneGrain>(lane).TakeSlot(size: 0);

        Assert.True(NodeKey.Parse(next.Page).Number > LastOfItsBranch);
    }

    [Fact]
    public async Task A_silo_without_the_job_does_not_keep_its_finished_runs_for_good()
    {
        await StartAsync(1);
        await (await StartJobsAsync(1))[0].CancelAsync();
        await EventuallyAsync(() => Cluster.Reminders.Grains.All(grain => grain.Type.ToString() == "polling.page"));
        await Cluster.StopAllAsync();
        await Clock.AdvanceAsync(TimeSpan.FromDays(40));

        await Cluster.StartAsync(1, (polling, _) => polling.AddJob("other", _ => Script()));
        await TickPagesAsync();
        Assert.Contains(Cluster.Storage.Keys, key => key.StartsWith("polling.job", StringComparison.Ordinal));
        await Cluster.StopAllAsync();
        await StartAsync(1);
        await TickPagesAsync();

        Assert.Empty(Cluster.Storage.Keys);
    }
}
