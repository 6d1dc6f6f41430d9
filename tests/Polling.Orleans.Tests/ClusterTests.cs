using System.Threading.Channels;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Polling.Hosting;
using static Polling.Orleans.Tests.Cluster;

namespace Polling.Orleans.Tests;

public sealed class ClusterTests : ClusterTest
{
    [Fact]
    public async Task Jobs_spread_over_the_silos_and_any_silo_can_find_nudge_and_cancel_them()
    {
        await StartAsync(3);
        JobHandle<Report>[] started = await StartJobsAsync(40);
        Assert.Equal(3, Calls.Items.DistinctBy(call => call.Silo).Count());

        await (await Client(1).FindByKeyAsync("0"))!.CancelAsync();
        IsDone = true;
        await (await Client(2).FindAsync(started[1].Id))!.PollNowAsync();

        Assert.Equal(JobState.Canceled, (await started[0].Completion).State);
        Assert.Equal(new Report("1"), await started[1].WaitAsync());
        Assert.Null(await Client(1).FindAsync(Guid.NewGuid().ToString()));
    }

    [Fact]
    public async Task A_key_is_unique_across_silos_even_when_all_replace_at_once()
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

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task When_a_silo_goes_its_jobs_go_on_elsewhere_and_waits_and_watches_outlive_it(bool graceful)
    {
        await StartAsync(2);
        JobHandle<Report>[] handles = await StartJobsAsync(20);
        Task<Report[]> results = Task.WhenAll(handles.Select(handle => handle.WaitAsync()));
        ChannelReader<JobUpdate<Report>>[] watches = [.. handles.Select(handle => handle.Watch())];
        JobHandle<Report> seenFromTheOther = (await Client(1).FindAsync(handles[0].Id))!;
        var leaving = Cluster.Silos.Silos[1];
        Assert.Contains(Calls.Items, call => call.Silo == leaving.Name);
        await Clock.AdvanceAsync(TimeSpan.Zero);

        await (graceful ? Cluster.Silos.StopSiloAsync(leaving) : Cluster.Silos.KillSiloAsync(leaving));
        IsDone = true;
        await AdvanceUntilAsync(() => results.IsCompleted);

        Assert.Equal(Enumerable.Range(0, 20).Select(i => new Report($"{i}")), await results);
        Assert.All(await Task.WhenAll(watches.Select(watch => watch.ToListAsync())), updates => Assert.Equal(JobState.Succeeded, Assert.Single(updates, update => update.IsFinal).State));
        Assert.Equal(JobState.Suspended, (await seenFromTheOther.Completion).State);
        Assert.Equal((20, 0), (Count(CallKind.Create), Count(CallKind.Cancel)));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task When_a_silo_goes_jobs_that_nobody_follows_move_without_a_reminder(bool graceful)
    {
        Cluster.ConfigureSilo = silo => silo.Configure<ReminderOptions>(o => o.MinimumReminderPeriod = TimeSpan.FromHours(1));
        await StartAsync(2);
        var leaving = Cluster.Silos.Silos[1];
        await StartJobsAsync(20, silo: 1);

        await (graceful ? Cluster.Silos.StopSiloAsync(leaving) : Cluster.Silos.KillSiloAsync(leaving));

        await EventuallyAsync(() => Cluster.Silos.GetActiveSilos().Single().ServiceProvider.GetRequiredService<SiloJobs>().Grains.Count == 20);
        Assert.DoesNotContain(nameof(IRemindable.ReceiveReminder), Cluster.GrainCalls.Items);
    }

    [Fact]
    public async Task After_a_restart_of_the_whole_cluster_reminders_resume_the_jobs_and_their_handlers_run()
    {
        await StartAsync(2);
        await StartJobsAsync(10);
        await Cluster.DisposeAsync();
        var handled = new Recorder<string>();
        IsDone = true;

        await StartAsync(2, job => job.OnFinished(async (_, final, _) => handled.Report(final.Key!)));
        await Task.WhenAll(Cluster.Reminders.Grains.Select(Cluster.TickAsync));

        await AdvanceUntilAsync(() => handled.Items.Distinct().Count() == 10);
        Assert.Equal(10, Count(CallKind.Create));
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
    public async Task Finished_jobs_have_no_reminders_and_leave_nothing_once_KeepFinishedFor_has_passed()
    {
        await StartAsync(2, job => job.OnFinished((_, _, _) => Task.CompletedTask));
        JobHandle<Report>[] handles = await StartJobsAsync(10);
        IsDone = true;
        Task<Report> owned = Client(0).RunAsync(new("owned"));
        await AdvanceUntilAsync(() => owned.IsCompleted && handles.All(handle => handle.Completion.IsCompleted));

        await EventuallyAsync(() => Cluster.Reminders.Grains.All(grain => grain.Type.ToString() == "polling.page") && Cluster.Storage.Keys.Count(key => key.StartsWith("polling.job", StringComparison.Ordinal)) == 10);
        await Task.WhenAll(Cluster.Reminders.Grains.Select(Cluster.TickAsync));
        Assert.NotNull(await Client(1).FindByKeyAsync("0"));

        await Clock.AdvanceAsync(Sec(3600));
        await Task.WhenAll(Cluster.Reminders.Grains.Select(Cluster.TickAsync));

        Assert.Empty(Cluster.Storage.Keys);
        Assert.Empty(Cluster.Reminders.Grains);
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

    [Fact]
    public async Task A_start_that_cannot_be_saved_or_queued_fails_and_leaves_nothing()
    {
        await StartAsync(1, configure: o => (o.MaxActiveJobs, o.MaxQueuedJobs) = (1, 0));
        Cluster.Storage.BeforeJobWrite = _ => throw new IOException("disk full");

        await Assert.ThrowsAsync<JobStoreException>(async () => await Client(0).StartAsync(new("x"), new StartOptions { Key = "k" }));
        await EventuallyAsync(() => Cluster.Storage.Keys.Length + Cluster.Reminders.Grains.Length == 0);

        Cluster.Storage.BeforeJobWrite = _ => { };
        JobHandle<Report> running = (await StartJobsAsync(1))[0];
        await Assert.ThrowsAsync<JobQueueFullException>(async () => await Client(0).StartAsync(new("y"), new StartOptions { Key = "0", IfRunning = IfRunning.Replace }));
        Assert.Equal(running.Id, (await Client(0).StartAsync(new("joins"), new StartOptions { Key = "0" })).Id);
        Assert.Equal((1, 0), (Count(CallKind.Create), Count(CallKind.Cancel)));
    }

    [Theory]
    [InlineData("\"isPending\":true")]
    [InlineData("\"Creating\"")]
    [InlineData("\"Succeeded\"")]
    public async Task A_write_that_happened_though_it_failed_neither_refuses_nor_fails_the_job(string write)
    {
        await StartAsync(1);
        IsDone = true;
        int lost = 0;
        Cluster.Storage.LosesReplyTo = json => json.Contains(write, StringComparison.Ordinal) && ++lost == 1;

        JobHandle<Report> handle = await Client(0).StartAsync(new("x"));
        await AdvanceUntilAsync(() => handle.Completion.IsCompleted);

        Assert.Equal((new Report("x"), 1, true), (await handle.WaitAsync(), Count(CallKind.Create), lost > 0));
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

    [Fact]
    public async Task A_partial_result_that_is_changed_in_place_past_the_limit_fails_the_job_instead_of_hanging_its_waiter()
    {
        await Cluster.StartAsync(1, (polling, _) => polling.AddJob("job", _ => PollingJob.Create<int, List<string>>(
            _ => Poll.Continue("t").WithPartial(new List<string>()),
            context =>
            {
                context.TryGetPartial(out List<string>? pages);
                pages!.Add(new string('x', 17 << 20));
                return Poll.Pending().WithPartial(pages);
            })));

        var error = await Assert.ThrowsAsync<JobFailedException>(() => Cluster.Client<int, List<string>>(0).RunAsync(1).WaitAsync(Patience));

        Assert.Contains("MaxPayloadBytes", error.Message);
    }

    [Fact]
    public async Task A_record_that_cannot_be_read_any_more_can_be_replaced()
    {
        await StartAsync(1);
        string id = (await StartJobsAsync(1))[0].Id;
        await Cluster.DisposeAsync();
        Cluster.Storage.Put($"polling.job/{id}", json => json!.Replace("\"input\":\"{", "\"input\":\"[", StringComparison.Ordinal));
        await StartAsync(1);

        await (await Client(0).StartAsync(new("new"), new StartOptions { Key = "0", IfRunning = IfRunning.Replace })).UntilWaitingAsync();

        Assert.Contains("cannot be read", (await Client(0).FindAsync(id))!.Current.Error!.Message);
    }

    [Fact]
    public async Task While_only_some_silos_know_a_job_it_runs_on_those()
    {
        await Cluster.StartAsync(2, (polling, silo) => _ = silo.EndsWith('0') ? polling.AddJob("job", _ => Job(silo)) : polling);

        await Task.WhenAll((await StartJobsAsync(10)).Select(handle => handle.CancelAsync()));

        Assert.Equal(Cluster.Silos.Silos[0].Name, Assert.Single(Calls.Items.Select(call => call.Silo).Distinct()));
        Assert.Equal(10, (await Client(0).ListAsync(new() { State = JobState.Canceled })).Jobs.Count);
    }

    [Fact]
    public async Task A_pause_holds_on_every_silo_and_on_those_that_come_later()
    {
        await StartAsync(2);
        await StartJobsAsync(20);

        await Cluster.Admin(0).PauseRemoteAsync("job");
        await Clock.AdvanceAsync(Sec(60));
        Assert.True((await Cluster.Admin(1).GetRemotesAsync())[0].IsPaused);
        await Cluster.DisposeAsync();
        await StartAsync(2);
        JobHandle<Report> later = await Client(0).StartAsync(new("later"));
        await Clock.AdvanceAsync(Sec(60));
        Assert.Equal((20, 0), (Count(CallKind.Create), Count(CallKind.Poll)));

        await Cluster.Admin(1).ResumeRemoteAsync("JOB");
        await later.UntilWaitingAsync();
        Assert.DoesNotContain(Cluster.Storage.Keys, key => key.StartsWith("polling.remotes", StringComparison.Ordinal));
    }

    [Fact]
    public async Task Polls_go_in_batches_and_a_tenants_first_call_gets_its_share_of_a_limit()
    {
        var sizes = new Recorder<int>();
        await Cluster.StartAsync(2, (polling, _) => polling
            .ConfigureRemote("job", o => (o.PerTenant, o.MaxConcurrentCalls) = (true, 1))
            .AddJob("job", _ => new Batched(sizes), o => (o.Jitter, o.InitialDelay) = (0, Sec(60))));
        JobHandle<Report>[] handles =
            await Task.WhenAll(Enumerable.Range(0, 20).Select(i => Client(0).StartAsync(new($"{i}"), new StartOptions { Tenant = "acme" }).AsTask()));
        await Task.WhenAll(handles.Select(handle => handle.UntilWaitingAsync()));

        await Clock.AdvanceAsync(Sec(60));

        Assert.Equal(Enumerable.Range(0, 20).Select(i => new Report($"{i}")), await Task.WhenAll(handles.Select(handle => handle.WaitAsync())).WaitAsync(Patience));
        Assert.InRange(sizes.Items.Count, 1, 2);
    }

    [Fact]
    public async Task RunEvery_starts_one_run_for_each_interval_however_many_silos_tick()
    {
        await Cluster.StartAsync(2, (polling, silo) => polling.AddJob("job", _ => Job(silo)));
        IsDone = true;
        async Task TickAsync(int silo)
        {
            await ((JobClient<Report, Report>)Client(silo)).TickAsync(new("tick"), "schedule", Sec(60), default);
            JobHandle<Report> newest = (await Client(silo).FindByKeyAsync("schedule"))!;
            await newest.UntilAsync(update => update.State is JobState.Waiting or JobState.Succeeded);
            await Clock.AdvanceAsync(Sec(30));
        }

        for (int tick = 0; tick < 6; tick++)
        {
            await TickAsync(tick % 2);
        }

        Assert.Equal(3, Count(CallKind.Create));
    }

    [Fact]
    public async Task RunAtStartup_on_every_silo_is_one_run_while_that_lasts()
    {
        await StartAsync(2, job => job.RunAtStartup(new("once")));

        await EventuallyAsync(() => Cluster.GrainCalls.Items.Contains("GetStanding") && Count(CallKind.Create) > 0);

        Assert.Single(Cluster.Storage.Keys, key => key.StartsWith("polling.job", StringComparison.Ordinal));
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

    private sealed class Batched(Recorder<int> sizes) : IBatchPollingJob<Report, Report>
    {
        public int MaxBatchSize => 50;

        public ValueTask<PollOutcome<Report>> CreateAsync(PollContext<Report> context, CancellationToken cancellationToken) => new(Poll.Started(context.JobId));

        public async ValueTask<PollOutcome<Report>> PollAsync(PollContext<Report> context, CancellationToken cancellationToken) =>
            (await PollManyAsync([context], cancellationToken))[context.Ticket];

        public async ValueTask<IReadOnlyDictionary<string, PollOutcome<Report>>> PollManyAsync(IReadOnlyList<PollContext<Report>> runs, CancellationToken cancellationToken)
        {
            sizes.Report(runs.Count);
            return runs.ToDictionary(run => run.Ticket, run => (PollOutcome<Report>)Poll.Done(run.Input));
        }
    }
}
