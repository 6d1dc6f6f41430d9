namespace Polling.AspNetCore.Tests;

public sealed class DashboardSetAsideTests : DashboardTest
{
    [Fact]
    public async Task A_run_that_is_set_aside_shows_its_cause_and_can_be_canceled()
    {
        Store = new(new InMemoryJobStore());
        await ServeDashboardAsync();
        await RunAsync("slow");
        await StopAsync();
        await Store.SaveAsync((await Store.FindAsync("search", "slow-1"))! with { Input = """{"Words":"slow"}""" });
        await ServeDashboardAsync();

        Html page = await GetRunAsync("slow-1");

        Assert.StartsWith("Set aside.", page.Text("#story .callout"));
        Assert.Contains("Words", page.Text("#story .callout"));
        Assert.Contains("It is set aside, and makes no call.", page.Text("main"));
        Html confirmation = await PressAsync(await GetAsync("?view=runs"), "Cancel", ["slow-1"]);
        Assert.Equal("1 run canceled", (await PressAsync(confirmation, "Cancel 1 run")).Heading);
        Assert.Equal(["slow-1"], (await GetAsync("?view=runs&state=Canceled")).Ids);
    }
}
