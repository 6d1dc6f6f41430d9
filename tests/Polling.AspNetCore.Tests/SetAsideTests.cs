namespace Polling.AspNetCore.Tests;

/// <summary>A caller's run whose record a deploy cannot read.</summary>
public sealed class SetAsideTests : ApiTest
{
    private static readonly string[] Headers = ["User: ann", "Idempotency-Key: k"];

    [Fact]
    public async Task Only_its_owner_sees_it_and_can_cancel_it()
    {
        string id = await StoreAndChangeAsync(record => record with { Input = """{"Words":"slow"}""" });

        await AssertHiddenAsync("/searches", id, "User: bob");
        await AssertShownAsync("/searches", id, "User: ann");
        Reply status = await SendAsync($"GET /searches/{id}", "User: ann");
        Assert.Equal("Running", status["status"]);
        Assert.DoesNotContain("Words", status.Text);
        Assert.Equal("Canceled", (await SendAsync($"POST /searches/{id}:cancel", "User: ann"))["status"]);
    }

    // A checkpoint that cannot be parsed takes the tags with it, and so the owner.
    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_repeat_of_its_request_creates_no_second_work(bool isOwnerKnown)
    {
        await StoreAndChangeAsync(record =>
            isOwnerKnown ? record with { Input = """{"Words":"slow"}""" } : record with { Checkpoint = "{" });

        Reply repeat = await StartAsync("slow", Headers);

        repeat.AssertProblem(409, "IdInUse");
        Assert.Single(Job.Of(CallKind.Create));
        Assert.Single(await Store!.LoadPendingAsync());
    }

    private async Task<string> StoreAndChangeAsync(Func<JobRecord, JobRecord> change)
    {
        Store = new(new InMemoryJobStore());
        await ServeAsync();
        string id = (await StartAsync("slow", Headers)).Id;
        await StopAsync();
        await Store.SaveAsync(change((await Store.FindAsync("search", id))!));
        await ServeAsync();
        return id;
    }
}
