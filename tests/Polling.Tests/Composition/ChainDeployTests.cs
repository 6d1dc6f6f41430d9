namespace Polling.Tests;

/// <summary>A stored run meets a chain that has changed. No stage ever gets another's ticket, partial result or id.</summary>
public sealed class ChainDeployTests : LoggedRestartTest
{
    private readonly Recorder<(string Stage, PollContext<string> Context)> _calls = new();
    private bool _mayFinish;

    [Theory]
    [InlineData("upload encode", "x upload encode(half)")]
    [InlineData("upload encode publish", "x upload encode(half) publish")]
    [InlineData("upload scan encode", "x upload encode(half)")]
    [InlineData("fetch encode", "x upload encode(half)")]
    public async Task A_run_goes_on_in_the_stage_that_has_its_name(string after, string result)
    {
        string id = await StartAsync(await DeployAsync(Chain("upload encode", Named)), "x", seconds: 5);
        _mayFinish = true;

        Assert.Equal(result, (await FinishAsync(await DeployAsync(Chain(after, Named)), id)).Value);

        AssertEachStageKeptToItsOwn();
    }

    [Fact]
    public async Task A_stage_is_known_by_its_class_if_it_has_no_name_and_that_can_be_its_name_later()
    {
        string id = await StartAsync(await DeployAsync(Lambdas("upload").Then(new Encode(Lambdas("encode")))), "x", seconds: 5);
        _mayFinish = true;

        var renamed = Lambdas("upload").Then(Lambdas("scan")).Then(Lambdas("encode").AsStage("Encode")).Then(Lambdas("publish"));

        Assert.Equal("x upload encode(half) publish", (await FinishAsync(await DeployAsync(renamed), id)).Value);
    }

    [Theory]
    [InlineData("upload encode", "upload encode publish", false)]
    [InlineData("upload encode", "upload scan encode", false)]
    [InlineData("upload encode publish", "upload publish", false)]
    [InlineData("upload encode", "upload publish", true)]
    [InlineData("upload encode", "upload encode encode", true)]
    [InlineData("upload encode", "encode publish", true)]
    [InlineData("encode publish", "upload encode publish", true)]
    [InlineData("fetch upload encode", "fetch encode upload", true)]
    [InlineData("fetch encode publish", "fetch publish encode", true)]
    [InlineData("upload encode", "upload", true)]
    [InlineData("encode", "upload encode", true)]
    public async Task A_run_whose_stage_cannot_be_told_is_kept_and_reported_until_the_chain_is_back(string before, string after, bool named)
    {
        Func<string, IPollingJob<string, string>> stage = named ? Named : Lambdas;
        string id = await StartAsync(await DeployAsync(Chain(before, stage)), "x", seconds: 5);
        (_mayFinish, int calls) = (true, _calls.Items.Count);

        await DeployAsync(Chain(after, stage));
        Assert.Contains("back", await WhySkippedAsync());
        await Clock.AdvanceAsync(Sec(60));
        Assert.Equal(calls, _calls.Items.Count);

        Assert.Contains("encode(half)", (await FinishAsync(await DeployAsync(Chain(before, stage)), id)).Value);
        AssertEachStageKeptToItsOwn();
    }

    [Theory]
    [InlineData("""{\"chain\":1,\"ticket\":\"encode\",\"input\":\"\\\"x\\\"\"}""", 50)]
    [InlineData("""{\"chain\":1,\"ticket\":\"upload\"}""", 0)]
    public async Task A_released_ticket_of_two_stages_is_not_given_to_one_of_three(string ticket, int percent)
    {
        string checkpoint = $$"""{"version":1,"ticket":"{{ticket}}","percent":{{percent}}}""";
        await Store.SaveAsync(new JobRecord { JobName = "job", Id = "old", State = JobState.Waiting, IsPending = true, Input = "\"x\"", Checkpoint = checkpoint });

        await DeployAsync(Chain("upload encode publish", Named));

        Assert.Contains("Its chain has changed", await WhySkippedAsync());
    }

    [Fact]
    public async Task A_chain_inside_a_job_of_the_users_own_still_resumes()
    {
        IPollingJob<string, string> job = new Encode(Chain("upload encode publish", Lambdas));
        string alone = await StartAsync(await DeployAsync(job), "x", seconds: 5);
        _mayFinish = true;
        Assert.Equal("x upload encode(half) publish", (await FinishAsync(await DeployAsync(job), alone)).Value);

        _mayFinish = false;
        string nested = await StartAsync(await DeployAsync(job.Then(Lambdas("tell"))), "x", seconds: 5);
        _mayFinish = true;
        Assert.Equal("x upload encode(half) publish tell", (await FinishAsync(await DeployAsync(job.Then(Lambdas("tell"))), nested)).Value);
    }

    [Fact]
    public async Task A_released_ticket_finds_the_second_use_of_a_chain_that_is_used_twice()
    {
        IPollingJob<string, string> both = Chain("a b", Lambdas);
        const string InLastStage = """{"chain":1,"ticket":"{\"chain\":1,\"ticket\":\"b\",\"input\":\"\\\"x\\\"\"}","input":"\"y\""}""";

        PollOutcome<string> outcome = await both.Then(both).PollAsync(new("id", "x", InLastStage), default);

        Assert.Equal(("x b", "id-2-2"), (outcome.Value, Assert.Single(_calls.Items).Context.JobId));
    }

    [Fact]
    public void Only_a_single_job_can_be_named()
    {
        Assert.Throws<ArgumentException>("job", () => Chain("a b", Lambdas).AsStage("both"));
        Assert.Throws<ArgumentException>("name", () => Lambdas("a").AsStage(" "));
    }

    private static IPollingJob<string, string> Chain(string stages, Func<string, IPollingJob<string, string>> stage) =>
        stages.Split(' ').Select(stage).Aggregate((chain, next) => chain.Then(next));

    private void AssertEachStageKeptToItsOwn()
    {
        Assert.All(_calls.Items, call => Assert.Contains(call.Context.Ticket, (string[])["", call.Stage]));
        Assert.All(_calls.Items.GroupBy(call => call.Context.JobId), calls => Assert.Single(calls, call => call.Context.Ticket == ""));
    }

    private IPollingJob<string, string> Named(string name) => Lambdas(name).AsStage(name);

    /// <summary>Its ticket is its name. "encode" gives a partial result, and goes on until it may finish.</summary>
    private IPollingJob<string, string> Lambdas(string name) => PollingJob.Create<string, string>(
        context =>
        {
            _calls.Report((name, context));
            return Poll.Started(name);
        },
        context =>
        {
            _calls.Report((name, context));
            string partial = context.TryGetPartial(out string? soFar) ? $"({soFar})" : "";
            return name == "encode" && !_mayFinish ? Poll.Pending().WithPartial("half") : Poll.Done($"{context.Input} {name}{partial}");
        });

    private sealed class Encode(IPollingJob<string, string> inner) : IPollingJob<string, string>
    {
        public ValueTask<PollOutcome<string>> CreateAsync(PollContext<string> context, CancellationToken cancellationToken) => inner.CreateAsync(context, cancellationToken);

        public ValueTask<PollOutcome<string>> PollAsync(PollContext<string> context, CancellationToken cancellationToken) => inner.PollAsync(context, cancellationToken);
    }
}
