namespace Polling.Contracts;

/// <summary>What a client also does when one process runs all the jobs, so that its queue knows the keys.</summary>
/// <remarks>Even one Orleans silo refuses the start that would replace a queued run in a full queue.</remarks>
public abstract class SingleProcessContract : ClientContract
{
    [Fact]
    public async Task A_full_queue_refuses_a_start_and_leaves_the_job_that_it_would_replace()
    {
        var client = await StartBackEndAsync(Script(), o => (o.MaxActiveJobs, o.MaxQueuedJobs) = (1, 1));
        JobHandle<string> active = await client.StartAsync("a", new StartOptions { Key = "active" });
        await client.StartAsync("b", new StartOptions { Key = "queued" });

        var error = await Assert.ThrowsAsync<JobQueueFullException>(async () => await client.StartAsync("c"));
        await Assert.ThrowsAsync<JobQueueFullException>(() => client.RunAsync("c"));
        await Assert.ThrowsAsync<JobQueueFullException>(async () => await client.StartAsync("c", new StartOptions { Key = "active", IfRunning = IfRunning.Replace }));

        Assert.Equal(("job", 1), (error.JobName, error.Limit));
        Assert.Equal(active.Id, (await client.StartAsync("joins", new StartOptions { Key = "active" })).Id);
        Assert.Equal(JobState.Queued, (await client.StartAsync("swaps", new StartOptions { Key = "queued", IfRunning = IfRunning.Replace })).Current.State);
        await active.UntilWaitingAsync();
    }
}
