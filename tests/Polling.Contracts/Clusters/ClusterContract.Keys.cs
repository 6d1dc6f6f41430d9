namespace Polling.Contracts;

// Keys and ids, which are unique across the cluster.
public abstract partial class ClusterContract<TCluster>
{
    [Fact]
    public async Task A_key_is_unique_across_replicas_even_when_all_replace_at_once()
    {
        await StartAsync(3);
        Task<JobHandle<Report>[]> RaceAsync(IfRunning ifRunning) =>
            Task.WhenAll(Enumerable.Range(0, 12).Select(i => Client(i % 3).StartAsync(new($"{ifRunning} {i}"), new StartOptions { Key = "k", IfRunning = ifRunning }).AsTask()));

        JobHandle<Report> joined = Assert.Single((await RaceAsync(IfRunning.Join)).DistinctBy(handle => handle.Id));
        JobHandle<Report>[] replacements = await RaceAsync(IfRunning.Replace);

        JobHandle<Report> winner = (await Client(0).FindByKeyAsync("k"))!;
        Assert.All(await Task.WhenAll(replacements.Append(joined).Where(handle => handle.Id != winner.Id).Select(handle => handle.Completion)), final => Assert.Equal(JobState.Canceled, final.State));
        Assert.Equal("k", (await winner.UntilWaitingAsync()).Key);
    }

    [Fact]
    public async Task Of_many_pairs_that_race_for_their_keys_one_of_each_starts_and_none_is_canceled()
    {
        await StartAsync(2);
        Task<JobHandle<Report>>[] starts =
            [.. Enumerable.Range(0, 200).Select(i => Client(i % 2).StartAsync(new("x"), new StartOptions { Key = $"{i / 2}", IfRunning = IfRunning.Fail }).AsTask())];

        await Assert.ThrowsAsync<JobKeyInUseException>(() => Task.WhenAll(starts));

        Assert.Equal(100, (await Task.WhenAll(starts.Where(start => start.IsCompletedSuccessfully).Select(async start => await (await start).UntilWaitingAsync()))).Length);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public Task Any_text_comes_back_after_a_restart_and_finds_its_run(bool isChain) => new AwkwardTexts(isChain).CheckAsync(async job =>
    {
        await Cluster.StopAllAsync();
        await Cluster.StartAsync(2, (polling, _) => polling.AddJob("job", _ => job));
        return Cluster.Client<string, string>(Cluster.Replicas[^1]);
    });

    [Fact]
    public async Task An_id_that_looks_like_a_made_one_is_each_jobs_own_and_a_made_one_meets_its_run()
    {
        await Cluster.StartAsync(1, (polling, replica) => polling.AddJob("job", _ => Job(replica)).AddJob("other", _ => Script()));
        string id = (await Client(0).StartAsync(new("x"))).Id;

        await Cluster.Client<string, string>(0).StartAsync("y", new StartOptions { Id = id });
        await Client(0).StartAsync(new("x"), new StartOptions { Id = id });
        await Clock.AdvanceAsync(TimeSpan.Zero);

        await Assert.ThrowsAsync<JobIdInUseException>(async () => await Client(0).StartAsync(new("z"), new StartOptions { Id = id }));
        Assert.Equal(("y", new Report("x")), (await Cluster.Client<string, string>(0).GetInputAsync(id), await Client(0).GetInputAsync(id)));
        Assert.Equal(1, Count(CallKind.Create));
    }
}
