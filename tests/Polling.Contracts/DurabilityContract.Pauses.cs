namespace Polling.Contracts;

// A remote's pause over a restart.
public abstract partial class DurabilityContract
{
    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_pause_holds_after_a_crash_until_the_remote_is_resumed(bool isRegisteredLate)
    {
        string id = (await StartAsync(await BootAsync(Script(), o => o.Remote = "vendor"))).Id;
        await Runner.Admin.PauseRemoteAsync("Vendor");
        await CrashAsync();
        var job = Script().Done("ok");

        NewRunner();
        await (isRegisteredLate ? Runner.ResumeAsync() : Task.CompletedTask);
        var client = Runner.Register("job", job, Options(o => o.Remote = "VENDOR"));
        ResumeReport report = await Runner.ResumeAsync();
        await Clock.AdvanceAsync(Sec(60));

        Assert.Empty(job.Calls);
        Assert.All(report.Skipped, skipped => Assert.Equal(id, skipped.JobId));
        Assert.Equal(id, Assert.Single((await Runner.Admin.SearchAsync(new())).Runs).Update.JobId);
        Assert.Equal(1, (await Runner.Admin.CountAsync("job")).Values.Sum());
        await Runner.Admin.ResumeRemoteAsync("vendor");
        Assert.Equal("ok", (await FinishAsync(client, id)).Value);
        Assert.Empty(await Store.LoadPendingAsync());
    }

    [Theory]
    [InlineData(true, true)]
    [InlineData(true, false)]
    [InlineData(false, true)]
    [InlineData(false, false)]
    public async Task A_pause_or_resume_before_the_load_wins_and_is_written_only_if_it_is_a_change(bool before, bool after)
    {
        await BootAsync(Script());
        await SetPausedAsync(before);
        await Runner.StopAsync();
        NewRunner().Register("job", Script());
        int writes = 0;
        Store.AfterWrite = () => writes++;

        await SetPausedAsync(after);
        Assert.Equal((after, 0), (await IsPausedAsync(), writes));
        await Runner.ResumeAsync();
        await Clock.AdvanceAsync(TimeSpan.Zero);
        Assert.Equal((after, before == after ? 0 : 1), (await IsPausedAsync(), writes));
        await SetPausedAsync(after);
        Assert.Equal(before == after ? 0 : 1, writes);

        await Runner.StopAsync();
        await BootAsync(Script());
        Assert.Equal(after, await IsPausedAsync());
    }

    [Fact]
    public async Task A_pause_that_the_store_refuses_holds_and_is_saved_later()
    {
        await BootAsync(Script());
        Store.Fail();

        await SetPausedAsync(true);
        await Clock.AdvanceAsync(Sec(60));
        Assert.True(await IsPausedAsync());
        Store.Mend();
        await Clock.AdvanceAsync(Sec(16));
        await CrashAsync();

        await BootAsync(Script());
        Assert.True(await IsPausedAsync());
    }

    [Fact]
    public async Task A_resume_removes_a_pause_that_was_saved_though_its_write_failed()
    {
        await BootAsync(Script());
        Store.AfterWrite = () => throw new IOException("connection lost");
        await SetPausedAsync(true);

        await SetPausedAsync(false);

        Assert.Empty(await Store.LoadPendingAsync());
    }

    private ValueTask SetPausedAsync(bool isPaused) => isPaused ? Runner.Admin.PauseRemoteAsync("job") : Runner.Admin.ResumeRemoteAsync("job");

    private async Task<bool> IsPausedAsync() => (await Runner.Admin.GetRemotesAsync())[0].IsPaused;
}
