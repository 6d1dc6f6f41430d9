using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Polling.Orleans.Tests;

/// <summary>What a silo needs, and what runs cost in grain calls, reminders and writes.</summary>
public sealed class ClusterTests : ClusterTest
{
    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task When_a_silo_goes_jobs_that_nobody_follows_move_without_a_reminder(bool graceful)
    {
        Cluster.ConfigureSilo = silo => silo.Configure<ReminderOptions>(o => o.MinimumReminderPeriod = TimeSpan.FromHours(1));
        await StartAsync(2);
        var leaving = Cluster.Silos.Silos[1];
        await StartJobsAsync(20, replica: 1);

        await (graceful ? Cluster.Silos.StopSiloAsync(leaving) : Cluster.Silos.KillSiloAsync(leaving));

        await EventuallyAsync(() => Cluster.Silos.GetActiveSilos().Single().ServiceProvider.GetRequiredService<SiloJobs>().Grains.Count == 20);
        Assert.DoesNotContain(nameof(IRemindable.ReceiveReminder), Cluster.GrainCalls.Items);
    }

    [Fact]
    public async Task A_job_costs_a_few_writes_and_its_polls_cost_no_write_and_no_grain_call()
    {
        await StartAsync(2);
        JobHandle<Report> handle = await Client(0).StartAsync(new("x"));
        await EventuallyAsync(() => handle.Current.State == JobState.Waiting && Cluster.GrainCalls.Items.Count(call => call == "Next") >= 2);
        await Clock.AdvanceAsync(TimeSpan.Zero);
        int calls = Cluster.GrainCalls.Items.Count(call => call != nameof(IRemindable.ReceiveReminder));

        await Clock.AdvanceAsync(Sec(3000));

        Assert.Equal(103, Count(CallKind.Poll));

        // A wait is renewed every 15 s of real time, however many polls there are.
        Assert.InRange(Cluster.GrainCalls.Items.Count(call => call != nameof(IRemindable.ReceiveReminder)), calls, calls + 2);
        IsDone = true;
        await handle.PollNowAsync();
        await EventuallyAsync(() => Cluster.Reminders.Grains is [{ } only] && only.Type.ToString() == "polling.page");

        // The branches, and the page's read, are for the 200 runs of a page together.
        Assert.Equal(
            ["1 read polling.job", "1 read polling.page", "1 read polling.remotes", "2 write polling.page", "3 read polling.branch", "3 write polling.branch", "4 write polling.job"],
            Cluster.Storage.Operations.Items.CountBy(operation => operation).Select(each => $"{each.Value} {each.Key}").Order(StringComparer.Ordinal));
    }

    [Fact]
    public async Task An_activation_that_loses_the_race_for_the_intent_creates_nothing()
    {
        await StartAsync(1);
        Cluster.Storage.BeforeJobWrite = json =>
        {
            // A second activation writes the same intent first, and would go on to create.
            if (json.Contains("\"Creating\"", StringComparison.Ordinal))
            {
                Cluster.Storage.Put(Assert.Single(Cluster.Storage.Keys, key => key.StartsWith("polling.job", StringComparison.Ordinal)), _ => json);
            }
        };

        JobHandle<Report> handle = await Client(0).StartAsync(new("x"));
        await AdvanceUntilAsync(() => handle.Completion.IsCompleted);

        Assert.Equal(FailureReason.CreateUncertain, (await Assert.ThrowsAsync<JobFailedException>(() => handle.WaitAsync())).Reason);
        Assert.Empty(Calls.Items);
    }

    [Theory]
    [InlineData("silo", "call builder.UseOrleans")]
    [InlineData("storage", "needs default grain storage")]
    [InlineData("reminders", "needs reminders")]
    public async Task A_missing_part_of_the_silo_fails_the_start_and_is_named(string missing, string message)
    {
        HostApplicationBuilder builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Services.AddPolling().UseOrleans();
        if (missing != "silo")
        {
            builder.UseOrleans(silo => _ = missing == "storage" ? silo.UseLocalhostClustering().UseInMemoryReminderService() : silo.UseLocalhostClustering().AddMemoryGrainStorageAsDefault());
        }

        using IHost host = builder.Build();

        Assert.Contains(message, (await Assert.ThrowsAsync<InvalidOperationException>(() => host.StartAsync())).Message);
    }
}
