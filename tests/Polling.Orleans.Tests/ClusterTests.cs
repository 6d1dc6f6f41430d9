using System.Threading.Channels;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.Storage;
using Polling.Hosting;
using static Polling.Orleans.Tests.Cluster;

namespace Polling.Orleans.Tests;

public sealed class ClusterTests : IAsyncDisposable
{
    private readonly VirtualClock _clock = NewClock();
    private readonly Recorder<(string Silo, CallKind Kind, string Input)> _calls = new();
    private readonly Cluster _cluster;
    private volatile bool _isDone;

    public ClusterTests() => _cluster = new Cluster(_clock);

    public ValueTask DisposeAsync() => _cluster.DisposeAsync();

    [Fact]
    public async Task Jobs_spread_over_the_silos_and_any_silo_can_find_nudge_and_cancel_them()
    {
        await StartAsync(3);
        JobHandle<Report>[] started = await StartJobsAsync(40);
        Assert.Equal(3, _calls.Items.DistinctBy(call => call.Silo).Count());

        await (await Client(1).FindByKeyAsync("0"))!.CancelAsync();
        _isDone = true;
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
        var leaving = _cluster.Silos.Silos[1];
        Assert.Contains(_calls.Items, call => call.Silo == leaving.Name);
        await _clock.AdvanceAsync(TimeSpan.Zero);

        await (graceful ? _cluster.Silos.StopSiloAsync(leaving) : _cluster.Silos.KillSiloAsync(leaving));
        _isDone = true;
        await AdvanceUntilAsync(() => results.IsCompleted);

        Assert.Equal(Enumerable.Range(0, 20).Select(i => new Report($"{i}")), await results);
        Assert.All(await Task.WhenAll(watches.Select(watch => watch.ToListAsync())), updates => Assert.Equal(JobState.Succeeded, Assert.Single(updates, update => update.IsFinal).State));
        Assert.Equal(JobState.Suspended, (await seenFromTheOther.Completion).State);
        Assert.Equal((20, 0), (Count(CallKind.Create), Count(CallKind.Cancel)));
    }

    [Fact]
    public async Task After_a_graceful_stop_jobs_that_nobody_follows_have_moved_without_a_reminder()
    {
        await StartAsync(2);
        var leaving = _cluster.Silos.Silos[1];
        await StartJobsAsync(20, silo: 1);

        await _cluster.Silos.StopSiloAsync(leaving);

        await EventuallyAsync(() => _cluster.Silos.GetActiveSilos().Single().ServiceProvider.GetRequiredService<SiloJobs>().Grains.Count == 20);
        Assert.DoesNotContain(nameof(IRemindable.ReceiveReminder), _cluster.GrainCalls.Items);
    }

    [Fact]
    public async Task After_a_restart_of_the_whole_cluster_reminders_resume_the_jobs_and_their_handlers_run()
    {
        await StartAsync(2);
        await StartJobsAsync(10);
        await _cluster.DisposeAsync();
        var handled = new Recorder<string>();
        _isDone = true;

        await StartAsync(2, job => job.OnFinished(async (_, final, _) => handled.Report(final.Key!)));

        await AdvanceUntilAsync(() => handled.Items.Distinct().Count() == 10);
        Assert.Equal(10, Count(CallKind.Create));
    }

    [Fact]
    public async Task A_job_costs_a_few_writes_and_its_polls_cost_no_write_and_no_grain_call()
    {
        await StartAsync(2);
        JobHandle<Report> handle = await Client(0).StartAsync(new("x"));
        await EventuallyAsync(() => handle.Current.State == JobState.Waiting && _cluster.GrainCalls.Items.Count(call => call == "Next") >= 2);
        await _clock.AdvanceAsync(TimeSpan.Zero);
        int calls = _cluster.GrainCalls.Items.Count(call => call != nameof(IRemindable.ReceiveReminder));

        await _clock.AdvanceAsync(Sec(3000));

        Assert.Equal(103, Count(CallKind.Poll));

        // A wait is renewed every 15 s of real time, however many polls there are.
        Assert.InRange(_cluster.GrainCalls.Items.Count(call => call != nameof(IRemindable.ReceiveReminder)), calls, calls + 2);
        _isDone = true;
        await handle.PollNowAsync();
        await EventuallyAsync(() => _cluster.Reminders.Grains is [{ } only] && only.Type.ToString() == "polling.janitor");
        Assert.Equal(
            ["read polling.job", "write polling.job", "write polling.job", "write polling.job", "write polling.job", "read polling.janitor", "write polling.janitor"],
            _cluster.Storage.Operations.Items);
    }

    [Fact]
    public async Task Finished_jobs_have_no_reminders_and_leave_nothing_once_KeepFinishedFor_has_passed()
    {
        await StartAsync(2, job => job.OnFinished((_, _, _) => Task.CompletedTask));
        JobHandle<Report>[] handles = await StartJobsAsync(10);
        _isDone = true;
        Task<Report> owned = Client(0).RunAsync(new("owned"));
        await AdvanceUntilAsync(() => owned.IsCompleted && handles.All(handle => handle.Completion.IsCompleted));

        await EventuallyAsync(() => _cluster.Reminders.Grains.All(grain => grain.Type.ToString() == "polling.janitor") && _cluster.Storage.Keys.Count(key => key.StartsWith("polling.job", StringComparison.Ordinal)) == 10);
        await Task.WhenAll(_cluster.Reminders.Grains.Select(_cluster.TickAsync));
        Assert.NotNull(await Client(1).FindByKeyAsync("0"));

        await _clock.AdvanceAsync(Sec(3600));
        await Task.WhenAll(_cluster.Reminders.Grains.Select(_cluster.TickAsync));

        Assert.Empty(_cluster.Storage.Keys);
        Assert.Empty(_cluster.Reminders.Grains);
    }

    [Fact]
    public async Task An_activation_that_loses_the_race_for_the_intent_creates_nothing()
    {
        await StartAsync(1);
        _cluster.Storage.BeforeJobWrite = json =>
        {
            // A second activation writes the same intent first, and would go on to create.
            if (json.Contains("\"Creating\"", StringComparison.Ordinal))
            {
                _cluster.Storage.Put(Assert.Single(_cluster.Storage.Keys), _ => json);
            }
        };

        JobHandle<Report> handle = await Client(0).StartAsync(new("x"));
        await AdvanceUntilAsync(() => handle.Completion.IsCompleted);

        Assert.Equal(FailureReason.CreateUncertain, (await Assert.ThrowsAsync<JobFailedException>(() => handle.WaitAsync())).Reason);
        Assert.Empty(_calls.Items);
    }

    [Fact]
    public async Task A_start_that_cannot_be_saved_or_queued_fails_and_leaves_nothing()
    {
        await StartAsync(1, configure: o => (o.MaxActiveJobs, o.MaxQueuedJobs) = (1, 0));
        _cluster.Storage.BeforeJobWrite = _ => throw new IOException("disk full");

        await Assert.ThrowsAsync<JobStoreException>(async () => await Client(0).StartAsync(new("x"), new StartOptions { Key = "k" }));
        await EventuallyAsync(() => _cluster.Storage.Keys.Length + _cluster.Reminders.Grains.Length == 0);

        _cluster.Storage.BeforeJobWrite = _ => { };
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
        _isDone = true;
        int lost = 0;
        _cluster.Storage.LosesReplyTo = json => json.Contains(write, StringComparison.Ordinal) && ++lost == 1;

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
        await _cluster.StartAsync(1, (polling, _) => polling.AddJob("job", _ => PollingJob.Create<int, List<string>>(
            _ => Poll.Continue("t").WithPartial(new List<string>()),
            context =>
            {
                context.TryGetPartial(out List<string>? pages);
                pages!.Add(new string('x', 17 << 20));
                return Poll.Pending().WithPartial(pages);
            })));

        var error = await Assert.ThrowsAsync<JobFailedException>(() => _cluster.Client<int, List<string>>(0).RunAsync(1).WaitAsync(Patience));

        Assert.Contains("MaxPayloadBytes", error.Message);
    }

    [Fact]
    public async Task A_record_that_cannot_be_read_any_more_can_be_replaced()
    {
        await StartAsync(1);
        string id = (await StartJobsAsync(1))[0].Id;
        await _cluster.DisposeAsync();
        _cluster.Storage.Put($"polling.job/{id}", json => json!.Replace("\"input\":\"{", "\"input\":\"[", StringComparison.Ordinal));
        await StartAsync(1);

        await (await Client(0).StartAsync(new("new"), new StartOptions { Key = "0", IfRunning = IfRunning.Replace })).UntilWaitingAsync();

        Assert.Contains("cannot be read", (await Client(0).FindAsync(id))!.Current.Error!.Message);
    }

    [Fact]
    public async Task While_only_some_silos_know_a_job_it_runs_on_those()
    {
        await _cluster.StartAsync(2, (polling, silo) => _ = silo.EndsWith('0') ? polling.AddJob("job", _ => Job(silo)) : polling);

        await StartJobsAsync(10);

        Assert.Equal(_cluster.Silos.Silos[0].Name, Assert.Single(_calls.Items.Select(call => call.Silo).Distinct()));
    }

    [Fact]
    public async Task RunEvery_starts_one_run_for_each_interval_however_many_silos_tick()
    {
        await _cluster.StartAsync(2, (polling, silo) => polling.AddJob("job", _ => Job(silo)));
        _isDone = true;
        async Task TickAsync(int silo)
        {
            await ((ISharedSchedule<Report>)Client(silo)).TickAsync(new("tick"), "schedule", Sec(60), default);
            JobHandle<Report> newest = (await Client(silo).FindByKeyAsync("schedule"))!;
            await newest.UntilAsync(update => update.State is JobState.Waiting or JobState.Succeeded);
            await _clock.AdvanceAsync(Sec(30));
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

        await EventuallyAsync(() => _cluster.GrainCalls.Items.Contains("GetStanding") && Count(CallKind.Create) > 0);

        Assert.Single(_cluster.Storage.Keys, key => key.StartsWith("polling.job", StringComparison.Ordinal));
    }

    // This is the stored format, which later versions must go on reading.
    [Fact]
    public async Task State_of_version_1_is_resumed()
    {
        const string Id = "01a292a0-e00f-7231-88a3-184c51effcd4";
        const string Expired = "01a292a0-e00f-7231-88a3-184c51effcd5";
        const string Janitor = "polling.janitor/0123456789abcdef0123456789abcdef";
        const string Checkpoint = """{\"version\":1,\"ticket\":\"t\",\"startedAt\":\"2030-01-01T00:00:00+00:00\",\"timeout\":\"01:00:00\"}""";
        _cluster.Storage.Put($"polling.job/{Id}", _ => $$$"""{"record":{"jobName":"job","id":"{{{Id}}}","key":"k","state":"Waiting","isPending":true,"input":"{\"Name\":\"old\"}","checkpoint":"{{{Checkpoint}}}"}}""");
        _cluster.Storage.Put($"polling.job/{Expired}", _ => $$"""{"record":{"jobName":"job","id":"{{Expired}}","state":"Succeeded","finishedAt":"2020-01-01T00:00:00+00:00","input":"{}","value":"{}","checkpoint":"{{Checkpoint}}"},"isOwned":true}""");
        _cluster.Storage.Put("polling.key/1eced610f5493de49207975bb864f75abff17911c11d8a179b00b7b03d8f9e2c", _ => $$"""{"holders":["{{Id}}"],"scheduledAt":"2030-01-01T00:00:00+00:00"}""");
        _cluster.Storage.Put(Janitor, _ => $$$"""{"expiries":{"{{{Expired}}}":"2020-01-01T00:10:00+00:00"}}""");
        await StartAsync(1);
        _isDone = true;

        JobHandle<Report> handle = (await Client(0).FindByKeyAsync("k"))!;
        await _cluster.TickAsync(GrainId.Parse(Janitor, null));
        await _clock.AdvanceAsync(Sec(1));

        Assert.Equal((new Report("old"), 0), (await handle.WaitAsync(), Count(CallKind.Create)));
        Assert.DoesNotContain(_cluster.Storage.Keys, key => key is Janitor or $"polling.job/{Expired}");
    }

    [Fact]
    public async Task The_state_that_a_release_gave_its_storage_provider_is_resumed()
    {
        await StartAsync(1, configure: o => o.KeepFinishedFor = Timeout.InfiniteTimeSpan);
        var serializer = _cluster.Silos.Silos[0].ServiceProvider.GetRequiredService<IGrainStorageSerializer>();
        foreach ((string grain, string row) in Released.Read<Dictionary<string, string>>("orleans-state.json"))
        {
            StoredState state = serializer.Deserialize<StoredState>(new BinaryData(row))!;
            _cluster.Storage.Put(grain, _ => state.Json, state.Version);
        }

        JobHandle<Report> waiting = (await Client(0).FindByKeyAsync("waiting"))!;
        JobHandle<Report> finished = (await Client(0).FindByKeyAsync("finished"))!;
        Assert.Equal((new Report("so far"), new Report("finished")), (waiting.Current.Value, await finished.WaitAsync()));

        _isDone = true;
        await _clock.AdvanceAsync(Sec(1));
        Assert.Equal((new Report("waiting"), 0), (await waiting.WaitAsync(), Count(CallKind.Create)));

        await _cluster.TickAsync(GrainId.Parse(_cluster.Storage.Keys.First(key => key.Contains("janitor", StringComparison.Ordinal)), null));
        Assert.DoesNotContain($"polling.job/{finished.Id}", _cluster.Storage.Keys);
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

    private IJobClient<Report, Report> Client(int silo) => _cluster.Client<Report, Report>(silo);

    private int Count(CallKind kind) => _calls.Items.Count(call => call.Kind == kind);

    private IPollingJob<Report, Report> Job(string silo)
    {
        PollOutcome<Report> Answer(PollContext<Report> context, CallKind kind)
        {
            _calls.Report((silo, kind, context.Input.Name));
            return kind == CallKind.Poll && _isDone ? Poll.Done(context.Input) : Poll.Started("t");
        }

        return PollingJob.Create<Report, Report>(context => Answer(context, CallKind.Create), context => Answer(context, CallKind.Poll), context => Answer(context, CallKind.Cancel));
    }

    private Task StartAsync(short silos, Action<JobBuilder<Report, Report>>? extend = null, Action<PollingOptions>? configure = null) =>
        _cluster.StartAsync(silos, (polling, silo) =>
        {
            JobBuilder<Report, Report> job = polling.AddJob("job", _ => Job(silo), o =>
            {
                (o.Jitter, o.Timeout) = (0, Timeout.InfiniteTimeSpan);
                configure?.Invoke(o);
            });
            extend?.Invoke(job);
        });

    private async Task<JobHandle<Report>[]> StartJobsAsync(int count, int silo = 0)
    {
        JobHandle<Report>[] handles = await Task.WhenAll(Enumerable.Range(0, count).Select(i => Client(silo).StartAsync(new($"{i}"), new StartOptions { Key = $"{i}" }).AsTask()));
        await Task.WhenAll(handles.Select(handle => handle.UntilWaitingAsync()));
        return handles;
    }

    /// <summary>The cluster recovers in real time, and a job that it resumes then needs a little virtual time.</summary>
    private Task AdvanceUntilAsync(Func<bool> condition) => EventuallyAsync(async () =>
    {
        await _clock.AdvanceAsync(Ms(250));
        return condition();
    });

    /// <summary>A user's type, with no Orleans attributes.</summary>
    public sealed record Report(string Name);
}
