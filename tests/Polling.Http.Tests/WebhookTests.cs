namespace Polling.Http.Tests;

/// <summary>What the manual tells a webhook's handler to pass.</summary>
public sealed class WebhookTests : HttpTest
{
    [Fact]
    public async Task An_operation_goes_by_its_status_URL()
    {
        Server.On("POST /jobs", Empty(202, "Operation-Location: /ops/7?v=1"))
            .On("GET /ops/7?v=1", Json("""{"status":"Running"}"""), Json("""{"status":"Succeeded","name":"report"}"""));

        await AssertNudgedByAsync(new HttpOperationJob<Item>(Http), $"{Server.Url}ops/7?v=1");
    }

    [Fact]
    public async Task A_Google_operation_goes_by_its_name()
    {
        Server.On("POST /jobs", Json("""{"name":"operations/7"}"""))
            .On("*", Json("""{"name":"operations/7"}"""), Json("""{"done":true,"response":{"name":"report"}}"""));

        await AssertNudgedByAsync(new GoogleOperationJob<Item>(Http), "operations/7");
    }

    private async Task AssertNudgedByAsync(IPollingJob<OperationRequest, Item> job, string ticket)
    {
        await using var runner = new PollingRunner(Clock);
        var client = runner.Register("job", job, Options(o => o.InitialDelay = Sec(600)));
        JobHandle<Item> run = await client.StartAsync(new OperationRequest("POST", "jobs"));

        // The first poll changes the run's ticket, but not what it goes by.
        for (int webhook = 0; webhook < 2; webhook++)
        {
            await Clock.AdvanceAsync(Sec(1));
            Assert.Same(run, await client.FindByTicketAsync(ticket));
            Assert.True(await client.PollNowByTicketAsync(ticket));
        }

        Assert.Equal(("report", Sec(2)), ((await Clock.RunUntilAsync(run.WaitAsync())).Name, Clock.Elapsed));
    }
}
