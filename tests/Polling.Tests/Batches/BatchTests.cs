using Benchmarks;

namespace Polling.Tests;

public sealed class BatchTests : RemoteTest
{
    [Fact]
    public async Task Runs_that_are_due_together_share_calls_and_keep_a_lone_runs_timeline()
    {
        var vendor = new Vendor(Clock);

        JobUpdate<string>[] ends = await FinishAsync(await StartAsync(Register(vendor), 120));

        Assert.Equal(Enumerable.Range(0, 120).Select(i => ($"{i}", 4)), ends.Select(end => (end.Value!, end.Polls)));
        Assert.Equal([1, 3, 7, 15], vendor.TimesOf("119"));
        Assert.Equal([50, 50, 20], vendor.Calls.Where(call => call.At == 1).Select(call => call.Inputs.Length));
        Assert.Empty(vendor.PolledAlone);
    }

    [Fact]
    public async Task Four_thousand_jobs_need_a_twentieth_of_the_polls_and_are_noticed_no_later()
    {
        var alone = await new BatchSimulation(NewClock(), batchSize: 1).RunAsync();
        var batched = await new BatchSimulation(NewClock(), batchSize: 50).RunAsync();

        Assert.InRange(batched.PollCalls, alone.PollCalls / 50, alone.PollCalls / 20);
        Assert.InRange(batched.LatenessSeconds, 0, 1.2 * alone.LatenessSeconds);
    }

    [Theory]
    [InlineData(1.9, new[] { 10.0 })]
    [InlineData(2.1, new[] { 12.1 })]
    public async Task A_batch_takes_in_a_run_in_the_last_fifth_of_its_wait(double startedAt, double[] polledAt)
    {
        var vendor = new Vendor(Clock) { Status = run => Poll.Done(run.Input) };
        var client = Register(vendor, o => o.InitialDelay = Sec(10));
        JobHandle<string> first = await client.StartAsync("first");
        await Clock.AdvanceAsync(Sec(startedAt));

        await FinishAsync([first, await client.StartAsync("second")]);

        Assert.Equal([10], vendor.TimesOf("first"));
        Assert.Equal(polledAt, vendor.TimesOf("second"));
    }

    [Fact]
    public async Task No_run_is_polled_before_its_retryAfter_so_the_first_waits_a_little_for_company()
    {
        var vendor = new Vendor(Clock) { Create = run => Poll.Started(run.Input, retryAfter: Sec(10)) };
        var client = Register(vendor);
        List<JobHandle<string>> runs = [];
        foreach ((string input, double gap) in ((string, double)[])[("a", 0.5), ("b", 1), ("c", 1), ("too late", 0)])
        {
            runs.Add(await client.StartAsync(input));
            await Clock.AdvanceAsync(Sec(gap));
        }

        await FinishAsync(runs);

        Assert.Equal([(11.5, "a b c"), (12.5, "too late")], vendor.Calls.Select(call => (call.At, string.Join(' ', call.Inputs.Order()))));
    }

    [Fact]
    public async Task A_batch_holds_one_tenants_runs()
    {
        var vendor = new Vendor(Clock);
        var client = Register(vendor);

        AssertAllSucceeded(await FinishAsync([.. await StartAsync(client, 3, "acme"), .. await StartAsync(client, 4), .. await StartAsync(client, 5, "Acme")]));

        Assert.Equal([("acme", 3), (null, 4), ("Acme", 5)], vendor.Calls.Where(call => call.At == 1).Select(call => (call.Tenants.Single(), call.Inputs.Length)));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_batch_is_one_call_for_every_limit(bool ofRemote)
    {
        Runner.ConfigureRemote("job", ofRemote ? new() { MaxCallsPerSecond = 1, MaxConcurrentCalls = 1 } : new());
        var vendor = new Vendor(Clock) { BatchLatency = Sec(0.5), Status = run => Poll.Done(run.Input) };
        var client = Register(vendor, o => (o.MaxCallsPerSecond, o.MaxConcurrentCalls) = ofRemote ? (null, 256) : ((double?)1, 1));

        AssertAllSucceeded(await FinishAsync(await AttachAsync(client, 200)));

        Assert.Equal([(0, 50), (1, 50), (2, 50), (3, 50)], vendor.Calls.Select(call => (call.At, call.Inputs.Length)));
    }

    [Fact]
    public async Task Canceling_one_run_leaves_the_call_to_the_rest_and_the_last_to_leave_cancels_it()
    {
        var vendor = new Vendor(Clock) { BatchLatency = Sec(2) };
        JobHandle<string>[] runs = await StartAsync(Register(vendor, o => o.MaxConcurrentCalls = 1), 3);
        await Clock.AdvanceAsync(Sec(2));

        await Clock.RunUntilAsync(runs[0].CancelAsync());
        await Clock.AdvanceAsync(Sec(4));
        Assert.Equal([(1, 3, false), (5, 2, false)], vendor.Calls.Select(call => (call.At, call.Inputs.Length, call.Token.IsCancellationRequested)));

        await Clock.RunUntilAsync(Task.WhenAll(runs[1].CancelAsync(), runs[2].CancelAsync()));
        await Clock.AdvanceAsync(TimeSpan.Zero);
        Assert.True(vendor.Calls[1].Token.IsCancellationRequested);
        Assert.All(runs, run => Assert.Equal(JobState.Canceled, run.Current.State));
    }

    [Fact]
    public async Task Each_run_keeps_its_own_deadline_and_gets_its_last_look()
    {
        var vendor = new Vendor(Clock) { BatchLatency = Sec(0.4) };
        var client = Register(vendor);
        Task<JobHandle<string>> Start(string input, double timeout) => client.StartAsync(input, new StartOptions { Timeout = Sec(timeout) }).AsTask();

        JobUpdate<string>[] ends = await FinishAsync([await Start("in flight", 1.2), await Start("a", 11.5), await Start("b", 11.5)]);

        Assert.Equal([(JobState.TimedOut, 1.2), (JobState.Succeeded, 10.9), (JobState.Succeeded, 10.9)], ends.Select(end => (end.State, end.Elapsed.TotalSeconds)));
        Assert.Equal(["a", "b"], vendor.Batches[^1].Inputs);
    }

    [Fact]
    public async Task Nudged_runs_share_a_call_and_a_nudge_during_one_causes_another()
    {
        var vendor = new Vendor(Clock) { BatchLatency = Sec(1), Status = _ => Poll.Pending() };
        JobHandle<string>[] runs = await StartAsync(Register(vendor, o => o.InitialDelay = Sec(600)), 5);
        await Clock.AdvanceAsync(Sec(5));

        await AllAtOnceAsync(() => Task.WhenAll(runs[..3].Select(run => run.PollNowAsync().AsTask())));
        await Clock.AdvanceAsync(Sec(0.5));
        await runs[1].PollNowAsync();
        await Clock.AdvanceAsync(Sec(60));

        Assert.Equal([(5, "012"), (6, "1")], vendor.Calls.Select(call => (call.At, string.Concat(call.Inputs))));
    }

    [Fact]
    public async Task Pages_are_fetched_alone()
    {
        var vendor = new Vendor(Clock) { Status = run => run.Ticket.StartsWith("page", StringComparison.Ordinal) ? Poll.Done(run.Ticket) : Poll.Continue($"page {run.Input}") };

        JobUpdate<string>[] ends = await FinishAsync(await StartAsync(Register(vendor), 2));

        Assert.Equal(["page 0", "page 1"], ends.Select(end => end.Value));
        Assert.Equal(["0", "1"], vendor.PolledAlone);
    }

    [Fact]
    public async Task A_chain_polls_each_stage_in_batches_of_its_own()
    {
        var (first, last) = (new Vendor(Clock) { MaxBatchSize = 4 }, new Vendor(Clock) { Status = run => Poll.Done($"{run.Ticket}!") });
        var chain = first.AsStage("first").Then(Script().Answer(run => Poll.Done($"<{run.Input}>"))).Then(last);

        JobUpdate<string>[] ends = await FinishAsync(await StartAsync(Register(chain), 8));

        Assert.Equal(Enumerable.Range(0, 8).Select(i => $"<{i}>!"), ends.Select(end => end.Value));
        Assert.All(first.Calls, call => Assert.Equal(4, call.Inputs.Length));
        Assert.Equal(8, Assert.Single(last.Calls).Inputs.Length);
    }

    [Fact]
    public async Task One_call_runs_are_polled_alone_since_each_has_its_callers_context()
    {
        var vendor = new Vendor(Clock);

        await Clock.RunUntilAsync(Task.WhenAll(vendor.RunAsync("a", Options(), Clock), vendor.RunAsync("b", Options(), Clock)));

        Assert.Equal((0, 8), (vendor.Batches.Length, vendor.PolledAlone.Length));
    }

    [Theory]
    [InlineData(OutageKind.Unavailable)]
    [InlineData(OutageKind.NoAnswer)]
    public async Task Batches_ride_out_a_quota_and_an_outage(OutageKind kind)
    {
        Service.Quota = Quota.PerSecond(20);
        Service.AddOutage(Sec(90), Sec(600), kind);
        var vendor = new Vendor(Clock) { Status = run => run.Elapsed > Sec(900) ? Poll.Done(run.Input) : Poll.Pending() };

        AssertAllSucceeded(await FinishAsync(await StartAsync(Register(Service.Serve(vendor), o => o.Jitter = 0.2), 600)));

        Assert.Contains("RemoteDown", RemoteLog);
        Assert.InRange(Times(call => call.Fate == CallFate.Down).Length, 10, 60);
        Assert.InRange(vendor.Calls.Count(call => call.At > 800), 1, 120);
    }

    [Fact]
    public async Task Throttled_batches_stay_whole_and_teach_the_rate()
    {
        var vendor = new Vendor(Clock) { MaxBatchSize = 10, Status = run => run.Polls >= 8 ? Poll.Done(run.Input) : Poll.Pending() };
        Service.Quota = Quota.PerSecond(2);
        var client = Register(Service.Serve(vendor));

        AssertAllSucceeded(await FinishAsync(await AttachAsync(client, 500)));

        Assert.Contains("RemoteSlowed", RemoteLog);
        Assert.InRange(vendor.Calls.Average(call => call.Inputs.Length), 9, 10);
        Assert.InRange(Times(call => call.Fate == CallFate.Throttled).Length, 1, Service.Calls.Count / 4);
    }

    [Fact]
    public async Task On_real_threads_every_run_gets_its_own_result_while_others_are_canceled_and_nudged()
    {
        var vendor = new Vendor(Clock) { Status = run => run.Polls >= 5 ? Poll.Done(run.Input) : Poll.Pending() };
        await using var runner = new PollingRunner();
        var client = runner.Register("job", vendor, new() { InitialDelay = Ms(5), Multiplier = 1, MaxConcurrentCalls = 2 });

        JobUpdate<string>[] ends = await Task.WhenAll(Enumerable.Range(0, 3000).Select(i => Task.Run(async () =>
        {
            JobHandle<string> run = await client.StartAsync($"{i}");
            await run.UntilAsync(update => update.Polls > 0);
            await (i % 3 == 0 ? run.CancelAsync() : client.PollNowByTicketAsync($"{i}").AsTask());
            return await run.Completion;
        }))).WaitAsync(Patience);

        Assert.All(ends, (end, i) => Assert.True(end.Value == $"{i}" || (i % 3 == 0 && end.State == JobState.Canceled), $"{end}"));
        Assert.NotEmpty(vendor.Batches);
    }

    private async Task<JobHandle<string>[]> AttachAsync(IJobClient<string, string> client, int count)
    {
        JobHandle<string>[] runs = [];
        await AllAtOnceAsync(async () => runs = await Task.WhenAll(
            Enumerable.Range(0, count).Select(i => client.StartAsync($"{i}", new StartOptions { Ticket = $"{i}" }).AsTask())));
        return runs;
    }

    /// <summary>The first call would otherwise leave while the other runs are still being made due.</summary>
    private async Task AllAtOnceAsync(Func<Task> makeDue)
    {
        await Runner.Admin.PauseRemoteAsync("job");
        await makeDue();
        await Runner.Admin.ResumeRemoteAsync("job");
    }
}
