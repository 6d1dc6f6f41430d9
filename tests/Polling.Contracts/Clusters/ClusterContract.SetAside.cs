using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Polling.Contracts;

// Runs that a deploy cannot read, since it has renamed Report.Name.
public abstract partial class ClusterContract<TCluster>
{
    [Fact]
    public async Task A_run_that_is_set_aside_is_shown_holds_its_id_and_key_and_goes_on_when_it_can_be_read()
    {
        await SetAsideAsync();
        IJobAdmin admin = Cluster.Admin(1);
        var client = Cluster.Client<Titled, Report>(1);

        Assert.Contains("Name", (await admin.GetAsync("job", "id"))!.Update.SetAsideReason);
        Assert.Equal(1, (await admin.CountAsync("job"))[JobState.Waiting]);
        foreach (RunSearch search in (RunSearch[])[new(), new() { Text = "key" }, new() { Text = "t" }, new() { Query = new() { State = JobState.Waiting } }])
        {
            Assert.Contains("Name", Assert.Single((await admin.SearchAsync(search)).Runs).Update.SetAsideReason);
        }

        HealthReport[] health = await Task.WhenAll(
            Cluster.Replicas.Select(replica => Cluster.Services(replica).GetRequiredService<HealthCheckService>().CheckHealthAsync()));
        Assert.Contains("1 run set aside", Assert.Single(health, report => report.Status == HealthStatus.Degraded).Entries.Single().Value.Description);
        await Assert.ThrowsAsync<JobIdInUseException>(async () => await client.StartAsync(new("x"), new StartOptions { Id = "id" }));
        Assert.Equal("id", (await client.StartAsync(new("x"), new StartOptions { Key = "key" })).Id);

        await Cluster.StopAllAsync();
        await StartAsync(1);
        IsDone = true;
        JobHandle<Report> resumed = (await Client(0).FindAsync("id"))!;
        await AdvanceUntilAsync(() => resumed.Completion.IsCompleted);
        Assert.Equal((new Report("x"), 1), (await resumed.WaitAsync(), Count(CallKind.Create)));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_run_that_is_canceled_while_set_aside_keeps_its_ticket_and_has_its_work_canceled_later(bool isDeleted)
    {
        await SetAsideAsync();
        IJobAdmin admin = Cluster.Admin(1);

        Assert.True(await (isDeleted ? admin.DeleteAsync("job", "id") : admin.CancelAsync("job", "id")));

        JobUpdate<object?>? left = (await admin.GetAsync("job", "id"))?.Update;
        Assert.Equal(isDeleted ? default((JobState?, string?)) : (JobState.Canceled, "t"), (left?.State, left?.Ticket));
        Assert.Equal(0, Count(CallKind.Cancel));

        await Cluster.StopAllAsync();
        var handled = new Recorder<string>();
        await StartAsync(1, job => job.OnFinished(async (_, input, _, _) => handled.Report(input.Name)));
        await Cluster.RunMaintenanceAsync();
        await AdvanceUntilAsync(async () => (await Cluster.ReadStorageAsync()).PendingRuns == 0);
        Assert.Equal("x", Assert.Single(Calls.Items, call => call.Kind == CallKind.Cancel).Input);
        Assert.Equal(isDeleted ? [] : ["x"], handled.Items);
    }

    private async Task SetAsideAsync()
    {
        await StartAsync(1);
        await (await Client(0).StartAsync(new("x"), new StartOptions { Id = "id", Key = "key" })).UntilWaitingAsync();
        await Cluster.StopAllAsync();
        await Cluster.StartAsync(2, (polling, _) =>
        {
            polling.Services.AddHealthChecks().AddPollingCheck();
            polling.AddJob("job", _ => new ScriptedJob<Titled, Report>())
                .OnFinished((_, _, _) => throw new InvalidOperationException("A handler got a run with no input."));
        });
    }

    private sealed record Titled(string Title);
}
