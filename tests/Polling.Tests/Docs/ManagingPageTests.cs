namespace Polling.Tests;

/// <summary>The examples of <c>docs/managing.md</c>.</summary>
public sealed class ManagingPageTests : RunnerTest
{
    [Fact]
    public async Task A_run_is_started_under_an_id_and_retried_by_it()
    {
        var exports = Register(Script().OnCreate(create => create.Answer(run => run.JobId == "order-7" ? Poll.Failed("no") : Poll.Done("ok"))));

        // begin-snippet: managing-runs
        var options = new StartOptions { Id = "order-7", Tenant = "acme", Tags = { ["user"] = "ann" } };
        JobHandle<string> export = await exports.StartAsync("orders", options);

        if ((await export.Completion).State == JobState.Failed)
        {
            export = await exports.RetryAsync("order-7");
        }

        var anns = await exports.ListAsync(new JobQuery { Tenant = "acme", Tags = { ["user"] = "ann" }, NewestFirst = true });
        // end-snippet

        Assert.Equal(("ok", 2), (await export.WaitAsync(), Assert.Single(anns.Jobs).Attempt));
    }

    [Fact]
    public async Task By_default_a_failed_run_is_removed_after_an_hour_and_cannot_be_retried_then()
    {
        var exports = Register(Script().Fail("no"));
        JobHandle<string> export = await exports.StartAsync("orders");
        await Clock.RunUntilAsync(export.Completion);

        await Clock.AdvanceAsync(Sec(3599));
        Assert.NotNull(await exports.FindAsync(export.Id));

        await Clock.AdvanceAsync(Sec(1));
        await Assert.ThrowsAsync<JobNotFoundException>(async () => await exports.RetryAsync(export.Id));
    }

    [Fact]
    public async Task MaxFinishedJobs_removes_failed_runs_before_their_time()
    {
        var exports = Register(Script().Fail("no"), o => (o.MaxFinishedJobs, o.KeepFailedFor) = (1, TimeSpan.FromDays(7)));

        await Clock.RunUntilAsync((await exports.StartAsync("orders", new StartOptions { Id = "older" })).Completion);
        await Clock.RunUntilAsync((await exports.StartAsync("orders", new StartOptions { Id = "newer" })).Completion);

        Assert.Equal("newer", Assert.Single((await exports.ListAsync()).Jobs).JobId);
    }

    [Fact]
    public async Task An_operator_retries_the_failed_runs_that_cannot_duplicate_work()
    {
        await RunAsync(Script().Fail("no"));
        await RunAsync(Script().OnCreate(create => create.Throw(new TimeoutException())));
        IJobAdmin admin = Runner.Admin;

        // begin-snippet: job-admin
        RunPage failed = await admin.SearchAsync(new RunSearch { Query = new() { State = JobState.Failed } });
        foreach ((string job, JobUpdate<object?> run) in failed.Runs)
        {
            if (await admin.GetAsync(job, run.JobId) is { Retry: not RetryEffect.MayDuplicate })
            {
                await admin.RetryAsync(job, run.JobId);
            }
        }
        // end-snippet

        Assert.Equal([2, 1], (await admin.SearchAsync(new())).Runs.Select(run => run.Update.Attempt));
    }
}
