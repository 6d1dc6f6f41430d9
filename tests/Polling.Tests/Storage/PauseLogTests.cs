namespace Polling.Tests;

public sealed class PauseLogTests : LoggedRestartTest
{
    [Fact]
    public async Task A_pause_that_cannot_be_saved_is_logged_once_until_a_repeat_succeeds()
    {
        await DeployAsync(Script(), o => o.Remote = "Vendor");
        await Runner.ResumeAsync();
        Store.Fail();

        await Runner.Admin.PauseRemoteAsync("vendor");
        await Clock.AdvanceAsync(Sec(300));
        Assert.Contains("remote Vendor", Assert.Single(Logged("PauseNotSaved")));

        Store.Mend();
        await Clock.AdvanceAsync(Sec(60));
        Store.Fail();
        await Runner.Admin.ResumeRemoteAsync("vendor");
        Assert.Equal(2, Logged("PauseNotSaved").Length);
    }
}
