using Microsoft.Extensions.DependencyInjection;

namespace Polling.Tests;

public sealed class HostedManagingTests : HostTest
{
    [Fact]
    public async Task A_handler_may_retry_or_delete_its_run_and_its_note_undoes_neither()
    {
        var store = new InMemoryJobStore();
        List<string> seen = [];
        AddJob(Script().Fail("no"), configure: o => o.MaxFinishedJobs = 0)
            .OnFinished(async (services, final, token) =>
            {
                IJobAdmin admin = services.GetRequiredService<IJobAdmin>();
                seen.Add($"{final.Attempt}");
                await (final.Attempt < 3 ? (Task)admin.RetryAsync("search", final.JobId, cancellationToken: token).AsTask() : admin.DeleteAsync("search", final.JobId, token).AsTask());
            })
            .UseStore(_ => store, new StoreOptions());
        await Client.StartAsync("x", new StartOptions { Id = "id" });

        await Clock.AdvanceAsync(Sec(1.5));
        Assert.Equal(JobState.Waiting, Assert.Single(await store.LoadPendingAsync()).State);
        await Clock.AdvanceAsync(Sec(10));

        Assert.Equal(["1", "2", "3"], seen);
        Assert.Null(await store.FindAsync("search", "id"));
    }
}
