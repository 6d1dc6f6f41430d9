namespace Polling.Tests;

public sealed class BatchFaultTests : RemoteTest
{
    [Fact]
    public async Task A_run_that_is_left_out_is_polled_alone_at_once_and_a_stranger_is_ignored()
    {
        var vendor = new Vendor(Clock)
        {
            Edit = answers => answers.Where(answer => answer.Key != "1").Append(new("elsewhere", Poll.Done("stolen"))).ToDictionary(),
        };
        var client = Register(vendor);
        JobHandle<string> elsewhere = await client.StartAsync("elsewhere", new StartOptions { Tenant = "other" });

        JobUpdate<string>[] ends = await FinishAsync([.. await StartAsync(client, 3), elsewhere]);

        Assert.Equal(["0", "1", "2", "elsewhere"], ends.Select(end => end.Value));
        Assert.Equal([1, 1, 3, 3, 7, 7, 15, 15], vendor.TimesOf("1"));
        Assert.Equal([1, 3, 7, 15], vendor.TimesOf("elsewhere"));
    }

    [Fact]
    public async Task A_null_answer_is_logged_and_fails_no_run()
    {
        var vendor = new Vendor(Clock) { Edit = _ => null! };

        AssertAllSucceeded(await FinishAsync(await StartAsync(Register(vendor), 3)));

        Assert.Contains("PollManyAsync returned null", Logs.GetSnapshot().First(line => line.Id.Name == "BatchFailed").Exception!.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("same", "same")]
    [InlineData("case", "CASE")]
    [InlineData(null, null)]
    public async Task Runs_with_one_ticket_or_none_are_never_in_one_batch(string? one, string? other)
    {
        var vendor = new Vendor(Clock)
        {
            Create = run => (run.Input switch { "0" => one, "1" => other, _ => run.Input }) is { } ticket ? Poll.Started(ticket) : Poll.Pending(),
        };

        JobUpdate<string>[] ends = await FinishAsync(await StartAsync(Register(vendor), 4));

        Assert.Equal(["0", "1", "2", "3"], ends.Select(end => end.Value));
        Assert.Equal([1, 3, 7, 15], vendor.TimesOf("1"));
        Assert.All(vendor.Batches, batch => Assert.Equal(one is null ? 0 : 1, batch.Inputs.Count(input => input is "0" or "1")));
        Assert.Equal(0, Warnings);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(-1)]
    public void A_MaxBatchSize_under_1_is_refused_also_in_a_chain(int size)
    {
        var vendor = new Vendor(Clock) { MaxBatchSize = size };

        Assert.All(
            [vendor, new Vendor(Clock).Then(vendor)],
            (IPollingJob<string, string> job) => Assert.Contains($"MaxBatchSize is {size}", Assert.Throws<ArgumentOutOfRangeException>(() => Register(job)).Message, StringComparison.Ordinal));
    }

    [Theory]
    [InlineData(1, 1)]
    [InlineData(int.MaxValue, 1000)]
    public async Task A_batch_has_from_1_to_1000_runs(int size, int largest)
    {
        var vendor = new Vendor(Clock) { MaxBatchSize = size, Status = run => Poll.Done(run.Input) };

        AssertAllSucceeded(await FinishAsync(await StartAsync(Register(vendor), 1200)));

        Assert.Equal(largest, vendor.Calls.Max(call => call.Inputs.Length));
    }

    [Fact]
    public async Task A_ticket_that_fails_its_batch_for_good_is_found_at_once_in_a_few_calls()
    {
        var vendor = new Vendor(Clock) { Status = run => run.Input == "17" ? throw Status(400) : Poll.Done(run.Input) };

        JobUpdate<string>[] ends = await FinishAsync(await StartAsync(Register(vendor), 50));

        Assert.Equal((FailureReason.CallFailed, "17"), ends.Select(end => end.Error).OfType<JobFailedException>().Select(error => (error.Reason, error.Ticket)).Single());
        Assert.Equal(49, ends.Count(end => end.State == JobState.Succeeded));
        Assert.Equal((16, 1), (vendor.Calls.Length, vendor.Calls[^1].At));
    }

    [Theory]
    [InlineData(null)]
    [InlineData(0)]
    [InlineData(1)]
    public async Task A_ticket_that_makes_its_batch_answer_500_fails_alone_and_is_no_outage(int? maxErrors)
    {
        var vendor = new Vendor(Clock) { Status = run => run.Input == "3" ? throw Status(500) : Poll.Done(run.Input) };
        var client = Register(vendor, maxErrors is { } errors ? o => o.MaxConsecutiveErrors = errors : null);

        JobUpdate<string>[] ends = await FinishAsync(await StartAsync(client, 50));

        Assert.Equal("3", Assert.Single(ends, end => end.State != JobState.Succeeded).Ticket);
        Assert.All(ends.Where(end => end.State == JobState.Succeeded), end => Assert.InRange(end.Elapsed, Sec(1), Sec(15)));
        Assert.Empty(RemoteLog);
    }

    [Fact]
    public async Task One_failed_batch_is_one_error_to_the_remote_and_one_warning_and_stays_whole()
    {
        var vendor = new Vendor(Clock) { Status = run => run.Polls == 0 ? throw Status(503) : Poll.Done(run.Input) };

        AssertAllSucceeded(await FinishAsync(await StartAsync(Register(vendor), 50)));

        Assert.Equal([(1, 50), (3, 50)], vendor.Calls.Select(call => (call.At, call.Inputs.Length)));
        Assert.Equal((0, 1), (RemoteLog.Length, Warnings));
    }

    [Fact]
    public async Task A_batch_that_outlasts_CallTimeout_is_given_up_and_made_smaller()
    {
        var vendor = new Vendor(Clock) { BatchLatency = Sec(60) };

        AssertAllSucceeded(await FinishAsync(await StartAsync(Register(vendor, o => (o.CallTimeout, o.MaxConcurrentCalls) = (Sec(5), 1)), 8)));

        Assert.Equal([(1, true), (8, true)], vendor.Batches.Select(call => (call.At, call.Token.IsCancellationRequested)));
        Assert.Equal(8, vendor.PolledAlone.Length);
    }

    [Theory]
    [InlineData(429)]
    [InlineData(503)]
    [InlineData(null)]
    public async Task A_single_batch_rides_out_ten_minutes_of_throttling_or_errors(int? status)
    {
        var vendor = new Vendor(Clock)
        {
            Status = run => run.Elapsed > Sec(600) ? Poll.Done(run.Input) : status is { } code ? throw Status(code) : Poll.Retry("busy"),
        };

        AssertAllSucceeded(await FinishAsync(await StartAsync(Register(vendor), 50)));
    }

    [Fact]
    public async Task A_run_that_fails_by_its_own_fault_does_not_hide_an_outage_from_its_batch()
    {
        var vendor = new Vendor(Clock)
        {
            Status = run => Clock.Elapsed.TotalSeconds switch
            {
                < 10 => run.Input == "bad" ? throw Status(500) : Poll.Pending(),
                < 610 => throw Status(503),
                _ => Poll.Done(run.Input),
            },
        };
        var client = Register(vendor, o => (o.InitialDelay, o.Multiplier) = (Sec(10), 1));
        JobHandle<string>[] healthy = await StartAsync(client, 30);
        JobHandle<string> bad = await client.StartAsync("bad");
        await Clock.AdvanceAsync(TimeSpan.Zero);
        for (int i = 0; i < 3; i++)
        {
            await bad.PollNowAsync();
            await Clock.AdvanceAsync(TimeSpan.Zero);
            await healthy[0].PollNowAsync();
            await Clock.AdvanceAsync(TimeSpan.Zero);
        }

        AssertAllSucceeded(await FinishAsync(healthy));
    }

    [Fact]
    public async Task A_page_that_has_failed_is_fetched_alone_again()
    {
        var vendor = new Vendor(Clock) { Status = run => run.Polls switch { 0 => Poll.Continue($"page {run.Input}"), 1 => throw Status(503), _ => Poll.Done("ok") } };

        AssertAllSucceeded(await FinishAsync(await StartAsync(Register(vendor), 3)));

        Assert.Single(vendor.Batches);
    }

    [Fact]
    public async Task A_run_with_no_time_for_a_second_call_is_polled_alone()
    {
        var vendor = new Vendor(Clock) { BatchLatency = Sec(1.5), Edit = _ => [] };

        JobUpdate<string>[] ends = await FinishAsync(await StartAsync(Register(vendor, o => o.Timeout = Sec(11.5)), 3));

        Assert.All(ends, end => Assert.Equal((JobState.Succeeded, Sec(10)), (end.State, end.Elapsed)));
    }

    [Fact]
    public async Task A_chains_map_that_throws_for_one_run_costs_the_others_nothing()
    {
        var vendor = new Vendor(Clock) { Status = run => Poll.Done(run.Input) };
        var chain = vendor.Then(Script().Done("ok"), result => result == "1" ? throw new FormatException() : result);

        JobUpdate<string>[] ends = await FinishAsync(await StartAsync(Register(chain), 3));

        Assert.Equal([JobState.Succeeded, JobState.Failed, JobState.Succeeded], ends.Select(end => end.State));
        Assert.Equal(["1"], vendor.PolledAlone);
    }

    [Fact]
    public async Task Each_answer_of_a_batch_concerns_its_own_run()
    {
        var vendor = new Vendor(Clock)
        {
            Status = run => run.Input switch
            {
                "0" => Poll.Failed("no", "E1"),
                "1" when run.Polls == 0 => Poll.Retry("busy", Sec(20)),
                "2" when run.Polls == 0 => Poll.Pending(40).WithPartial("half"),
                _ => Poll.Done<string>(run.TryGetPartial<string>(out string? partial) ? partial : "whole"),
            },
        };

        JobUpdate<string>[] ends = await FinishAsync(await StartAsync(Register(vendor), 4));

        Assert.Equal([(null, 1), ("whole", 21), ("half", 3), ("whole", 1)], ends.Select(end => (end.Value, end.Elapsed.TotalSeconds)));
        Assert.Equal("E1", Assert.IsType<JobFailedException>(ends[0].Error).Code);
    }
}
