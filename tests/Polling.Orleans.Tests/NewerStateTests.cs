using System.Text.Json.Nodes;

namespace Polling.Orleans.Tests;

/// <summary>State that a newer release has written, as during a rolling deploy or after a rollback.</summary>
public sealed class NewerStateTests : ClusterTest
{
    [Fact]
    public async Task What_only_describes_a_run_is_kept_through_its_end_and_a_retry()
    {
        string id = await StoreAsync(state =>
        {
            state["origin"] = "web-2";
            state["record"]!["checkpoint"] = NewerRelease.Describe((string)state["record"]!["checkpoint"]!);
        });

        await (await Client(0).FindAsync(id))!.CancelAsync();
        await (await Client(0).RetryAsync(id)).UntilWaitingAsync();

        JsonNode state = Read(id);
        Assert.Equal("web-2", (string?)state["origin"]);
        NewerRelease.AssertStillDescribed((string)state["record"]!["checkpoint"]!);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_run_with_an_unknown_state_or_a_fact_to_obey_is_not_run_and_stays_as_it_is(bool hasUnknownState)
    {
        string before = "";
        string id = await StoreAsync(state =>
        {
            JsonNode record = state["record"]!;
            record[hasUnknownState ? "state" : "checkpoint"] =
                hasUnknownState ? "AwaitingApproval" : NewerRelease.Bind((string)record["checkpoint"]!);
            before = state.ToJsonString();
        });

        await Cluster.RunMaintenanceAsync();
        await Clock.AdvanceAsync(Sec(60));

        Assert.Equal((0, before), (Count(CallKind.Poll), Read(id).ToJsonString()));
        await Assert.ThrowsAsync<JobIdInUseException>(async () => await Client(0).StartAsync(new("other"), new StartOptions { Id = id }));
    }

    [Theory]
    [InlineData(99, null)]
    [InlineData(2, "{")]
    public async Task A_list_skips_a_run_whose_grain_cannot_be_activated(int version, string? json)
    {
        await StartAsync(1);
        JobHandle<Report>[] runs = await StartJobsAsync(2);
        await Cluster.StopAllAsync();
        Cluster.Storage.Put($"polling.job/{runs[0].Id}", stored => json ?? stored, version);
        await StartAsync(1);

        Assert.Equal([runs[1].Id], await ListAsync(new()).WaitAsync(Patience));
    }

    private async Task<string> StoreAsync(Action<JsonNode> change)
    {
        await StartAsync(1);
        string id = (await StartJobsAsync(1))[0].Id;
        await Cluster.StopAllAsync();
        JsonNode state = Read(id);
        change(state);
        Cluster.Storage.Put($"polling.job/{id}", _ => state.ToJsonString());
        await StartAsync(1, configure: o => o.CallHistory = 20);
        return id;
    }

    private JsonNode Read(string id) => JsonNode.Parse(Cluster.Storage.Get($"polling.job/{id}"))!;
}
