using System.Text.Json.Serialization;

namespace Polling.Tests;

public sealed partial class ChainTests : RunnerTest
{
    private readonly ScriptedJob<string, string> _export = Script().OnCreate(c => c.Answer(Poll.Started("export"))).Pending(50, "exporting").Done("file.csv");
    private readonly ScriptedJob<string, string> _import = Script().OnCreate(c => c.Answer(Poll.Started("import"))).Pending(50).Answer(c => Poll.Done($"imported {c.Input} in {c.Polls + 1}"));

    [Fact]
    public async Task The_second_stage_runs_on_the_first_result_with_its_own_ticket_id_and_backoff()
    {
        var progress = new Recorder<JobUpdate<string>>();

        string result = await Clock.RunUntilAsync(_export.Then(_import, file => file.ToUpperInvariant()).RunAsync("table", progress, Options(), Clock));

        Assert.Equal("imported FILE.CSV in 2", result);
        Assert.Equal([25, 50, 75, 100], progress.Items.Select(update => update.Percent).OfType<double>().Distinct());
        Assert.Equal([(CallKind.Create, 3, ""), (CallKind.Poll, 4, "import"), (CallKind.Poll, 6, "import")], _import.Calls.Select(call => (call.Kind, call.Elapsed.TotalSeconds, call.Ticket)));
        Assert.Equal(["", "export", "export"], _export.Calls.Select(call => call.Ticket));
        string id = progress.Items[0].JobId;
        Assert.Equal([$"{id}-1", $"{id}-2"], _export.Calls.Concat(_import.Calls).Select(call => call.JobId).Distinct());
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Three_stages_have_a_third_each_however_they_are_nested(bool leftFirst)
    {
        static ScriptedJob<string, string> Stage(string name) => Script().Pending(60).Answer(context => Poll.Done(context.Input + name));
        var (a, b, c) = (Stage("a"), Stage("b"), Stage("c"));
        var progress = new Recorder<JobUpdate<string>>();

        string result = await Clock.RunUntilAsync((leftFirst ? a.Then(b).Then(c) : a.Then(b.Then(c))).RunAsync(">", progress, Options(), Clock));

        Assert.Equal(">abc", result);
        Assert.Equal([20, 33, 53, 67, 87, 100], progress.Items.Select(update => update.Percent).OfType<double>().Select(percent => Math.Round(percent)).Distinct());
        Assert.Equal(3, new[] { a, b, c }.Select(stage => Assert.Single(stage.Of(CallKind.Create)).JobId).Distinct().Count());
    }

    [Theory]
    [InlineData(2, "export", null)]
    [InlineData(5, null, "import")]
    public async Task A_cancel_reaches_the_stage_that_is_running(double at, string? first, string? second)
    {
        JobHandle<string> handle = await StartAsync(_export.Then(_import));
        await Clock.AdvanceAsync(Sec(at));

        await handle.CancelAsync();

        Assert.Equal((first, second), (_export.Of(CallKind.Cancel).SingleOrDefault()?.Ticket, _import.Of(CallKind.Cancel).SingleOrDefault()?.Ticket));
    }

    [Fact]
    public async Task Between_the_stages_there_is_nothing_to_cancel()
    {
        await _export.Then(_import).CancelAsync(new("id", "table", """{"chain":1,"input":"null","needsCreate":true}"""), default);

        Assert.Empty(_export.Calls.Concat(_import.Calls));
    }

    [Fact]
    public async Task A_lost_create_of_the_second_stage_is_not_repeated()
    {
        _import.OnCreate(create => create.Throw(new IOException()));

        Assert.Equal(FailureReason.CreateUncertain, (await FailAsync(_export.Then(_import))).Reason);

        Assert.Single(_import.Calls);
    }

    [Fact]
    public async Task A_second_create_that_is_safe_to_repeat_is_repeated_without_the_first_stage()
    {
        _import.OnCreate(create => create.Answer(Poll.Retry("busy")).Throw(new IOException()).Answer(Poll.Started("import")));

        Assert.Equal(JobState.Succeeded, (await RunAsync(_export.Then(_import), o => o.RetryCreate = true)).State);

        Assert.Equal((3, 3), (_export.Calls.Count, _import.Of(CallKind.Create).Length));
        Assert.Single(_import.Calls.DistinctBy(call => call.JobId));
    }

    [Fact]
    public async Task Every_ticket_of_a_chain_can_be_attached_to_without_creating_a_stage_twice()
    {
        var progress = new Recorder<JobUpdate<string>>();
        await Clock.RunUntilAsync(_export.Then(_import).RunAsync("table", progress, Options(), Clock));
        string[] tickets = [.. progress.Items.Select(update => update.Ticket).Where(ticket => ticket != "").Distinct()];

        // This is the stored format, which later versions must go on reading.
        const string Stage = """ "name":"ScriptedJob<String, String>","layout":"02937925194e" """;
        Assert.Equal(
            [
                $$"""{"chain":2,"stage":0,{{Stage.Trim()}},"id":"-1","hasTwin":true,"ticket":"export","polls":0}""",
                $$"""{"chain":2,"stage":1,{{Stage.Trim()}},"id":"-2","hasTwin":true,"ticket":"","polls":2,"needsCreate":true,"input":"file.csv"}""",
                $$"""{"chain":2,"stage":1,{{Stage.Trim()}},"id":"-2","hasTwin":true,"ticket":"import","polls":2,"input":"file.csv"}""",
            ],
            tickets);
        foreach ((string ticket, int creates) in tickets.Zip([1, 1, 0]))
        {
            int before = _import.Of(CallKind.Create).Length;
            JobHandle<string> handle = await Register(_export.Then(_import)).StartAsync("table", new StartOptions { Ticket = ticket });

            Assert.StartsWith("imported file.csv", await Clock.RunUntilAsync(handle.WaitAsync()));
            Assert.Equal((1, creates), (_export.Of(CallKind.Create).Length, _import.Of(CallKind.Create).Length - before));
        }
    }

    [Theory]
    [InlineData("a secret cookie", "not a chain's")]
    [InlineData("{}", "not a chain's")]
    [InlineData("""{"chain":2}""", "newer version")]
    public async Task A_ticket_that_is_not_this_chains_fails_the_run_clearly(string ticket, string message)
    {
        JobHandle<string> handle = await Register(_export.Then(_import)).StartAsync("table", new StartOptions { Ticket = ticket });

        var error = await Assert.ThrowsAsync<JobFailedException>(() => handle.WaitAsync());

        Assert.Contains(message, error.Message);
        Assert.DoesNotContain("secret", error.ToString());
    }

    [Fact]
    public async Task Each_stage_reads_its_own_partial_result()
    {
        static PollOutcome<string> Append(PollContext<string> context) =>
            (context.TryGetPartial(out string? soFar) ? soFar + "+" : context.Input) is var text && context.Polls < 2 ? Poll.Pending().WithPartial(text) : Poll.Done(text + "!");

        Assert.Equal("cats++!++!", (await RunAsync(Script().Answer(Append).Then(Script().Answer(Append)))).Value);
    }

    [Fact]
    public async Task A_failure_of_either_stage_is_the_chains()
    {
        Assert.Equal("first", (await FailAsync(Script().Fail("no", "first").Then(_import))).Code);
        Assert.Empty(_import.Calls);
        Assert.Equal("second", (await FailAsync(_export.Then(Script().Fail("no", "second")))).Code);
    }

    [Fact]
    public async Task A_value_that_cannot_be_kept_in_the_ticket_fails_the_run_with_the_cause()
    {
        JobFailedException error = await FailAsync(_export.Then(new ScriptedJob<Action, string>(), _ => (Action)(() => { })));

        Assert.Contains("Action cannot be stored as JSON", error.Message);
    }

    [Fact]
    public async Task A_serializer_context_replaces_reflection_and_is_checked_at_once()
    {
        Assert.Equal("imported file.csv in 2", (await RunAsync(_export.Then(_import, Json.Default))).Value);
        Assert.Contains("typeof(Guid)", Assert.Throws<ArgumentException>(() => _export.Then(new ScriptedJob<Guid, int>(), _ => Guid.Empty, Json.Default)).Message);
        Assert.Throws<ArgumentNullException>("next", () => _export.Then((IPollingJob<string, int>)null!));
    }

    [Fact]
    public async Task The_second_stage_counts_its_own_polls_even_if_the_first_was_done_at_its_create()
    {
        var second = Script().Pending().Answer(context => Poll.Done($"{context.Polls}"));

        Assert.Equal("1", (await RunAsync(Script().OnCreate(create => create.Done("one")).Then(second))).Value);
    }

    [Theory]
    [InlineData("plain", "plain")]
    [InlineData("""{"chain":1,"ticket":"inner"}""", "inner")]
    [InlineData("""{"chain":1}""", "")]
    [InlineData("""{"chain":1,"tx":"0xab"}""", """{"chain":1,"tx":"0xab"}""")]
    [InlineData("""{"chain":"of a user's own"}""", """{"chain":"of a user's own"}""")]
    public void The_remote_side_knows_only_the_ticket_of_the_running_stage(string ticket, string known) => Assert.Equal(known, ChainTicket.StageTicket(ticket));

    [JsonSerializable(typeof(string))]
    private sealed partial class Json : JsonSerializerContext;
}
