using System.Text.Json;
using System.Text.Json.Serialization;

namespace Polling.Tests;

/// <summary>What a result that grows page by page, or a long chain, costs. It is counted in characters and conversions, not in time.</summary>
public sealed class PagingTests : LoggedRestartTest
{
    private const int Pages = 300;

    private static readonly int[] AllRows = [.. Enumerable.Range(0, Pages * 100)];

    private int _fetches;
    private Func<int, bool> _fails = _ => false;

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task All_the_saves_of_a_paged_result_cost_a_few_times_its_size(bool inChain)
    {
        var client = await DeployAsync(Paged(inChain));
        long written = 0;
        Store.BeforeWrite = record => Task.FromResult(written += record is null ? 0 : record.Checkpoint.Length + (record.Value?.Length ?? 0));
        _fails = page => page % 10 == 0 && _fetches % 2 == 0;

        Assert.Equal(AllRows, await Clock.RunUntilAsync(client.RunAsync(0)));

        Assert.InRange(written / (double)JsonSerializer.Serialize(AllRows).Length, 1, 12);
    }

    [Theory]
    [InlineData(false, 5)]
    [InlineData(false, 137)]
    [InlineData(false, 299)]
    [InlineData(true, 137)]
    [InlineData(true, 299)]
    public async Task After_a_crash_at_most_a_third_of_the_pages_are_fetched_again_and_no_row_is_lost_or_doubled(bool inChain, int crashAt)
    {
        _fails = page => page == crashAt;
        string id = await StartAsync(await DeployAsync(Paged(inChain)), 0, seconds: 0.5);
        (_fails, _fetches) = (_ => false, 0);

        Assert.Equal(AllRows, (await FinishAsync(await DeployAsync(Paged(inChain)), id)).Value!);

        Assert.InRange(_fetches - (Pages - crashAt), 0, crashAt / 3);
    }

    [Theory]
    [InlineData(false, 1)]
    [InlineData(false, 999)]
    [InlineData(true, 1)]
    [InlineData(true, 999)]
    public async Task A_graceful_stop_saves_every_page_whether_or_not_the_poll_in_flight_answers(bool inChain, int lastPollTakes)
    {
        IPollingJob<int, int[]> paged = Paged(inChain);
        var slowing = PollingJob.Create<int, int[]>(paged.CreateAsync, async (context, token) =>
        {
            await Task.Delay(Sec(context.Polls == 137 ? lastPollTakes : 0), Clock, token);
            return await paged.PollAsync(context, token);
        });
        string id = await StartAsync(await DeployAsync(slowing), 0);

        await Clock.RunUntilAsync(Runner.StopAsync());

        Assert.Equal(AllRows, (await FinishAsync(await DeployAsync(paged), id)).Value!);
        Assert.Equal(Pages, _fetches);
    }

    [Theory]
    [InlineData(2)]
    [InlineData(4)]
    public async Task The_answer_of_a_later_stages_create_is_never_put_off(int pages)
    {
        string large = new('x', 5000);
        var first = Script().Answer(context => context.Polls < pages ? Poll.Continue("a").WithPartial(large + context.Polls) : Poll.Done(large));
        var second = Script().OnCreate(create => create.Answer(Poll.Continue("b").WithPartial("page"))).Hang();
        await StartAsync(await DeployAsync(first.Then(second)), "x", seconds: 2);

        await DeployAsync(first.Then(second));
        await Runner.ResumeAsync();
        await Clock.AdvanceAsync(Sec(2));

        Assert.Equal([CallKind.Create, CallKind.Poll, CallKind.Poll], second.Calls.Select(call => call.Kind));
    }

    [Fact]
    public async Task A_timeout_that_leaves_the_work_running_has_the_stages_last_ticket_and_partial()
    {
        var stage = Script().Answer(context => Poll.Started($"moved {context.Polls}").WithPartial($"part {context.Polls}"));

        var error = await Assert.ThrowsAsync<JobTimeoutException>(
            () => Clock.RunUntilAsync(stage.Then(Script()).RunAsync("x", Options(o => (o.Timeout, o.CancelOnTimeout) = (Sec(100), false)), Clock)));

        var ticket = ChainTicket.Parse(error.Ticket);
        Assert.Equal(("moved 7", "\"part 7\""), (ticket.Ticket, ticket.Partial));
    }

    [Fact]
    public async Task Pages_that_were_put_off_are_saved_as_soon_as_the_run_waits()
    {
        string row = new('x', 5000);
        var job = PollingJob.Create<int, string>(
            _ => Poll.Continue("0"), context => context.Polls < 20 ? Poll.Continue($"{context.Polls}").WithPartial(row + context.Polls) : Poll.Pending());

        await StartAsync(await DeployAsync(job), 0);

        JobRecord saved = Assert.Single(await Store.LoadPendingAsync());
        Assert.Equal(("19", $"\"{row}19\""), (Checkpoint.Parse(saved.Checkpoint).Ticket, saved.Value));
    }

    [Fact]
    public async Task A_chain_with_no_store_converts_a_value_once_for_each_stage_and_not_for_each_poll()
    {
        static IPollingJob<Counted, Counted> Stage() => PollingJob.Create<Counted, Counted>(
            _ => Poll.Started("0"), context => context.Polls < 50 ? Poll.Started($"{context.Polls}").WithPartial(context.Input) : Poll.Done(context.Input));
        var value = new Counted();

        Assert.Same(value, await Clock.RunUntilAsync(Stage().Then(Stage()).Then(Stage()).RunAsync(value, Options(o => o.Timeout = Sec(9999)), Clock)));

        Assert.Equal(2, value.Writes);
    }

    [Fact]
    public async Task The_ticket_of_a_failed_or_a_running_chain_with_no_store_attaches_with_a_matching_partial()
    {
        var progress = new Recorder<JobUpdate<int[]>>();
        _fails = page => page == 200;
        var error = await Assert.ThrowsAsync<JobFailedException>(() => Clock.RunUntilAsync(Paged(inChain: true).RunAsync(0, progress, Options(), Clock)));
        await using var runner = new PollingRunner(Clock);
        var client = runner.Register("job", Paged(inChain: true));

        foreach ((string ticket, int pagesLeft) in new[] { (error.Ticket, 100), (progress.Items[150].Ticket, Pages) })
        {
            (_fails, _fetches) = (_ => false, 0);
            Assert.Equal(AllRows, await Clock.RunUntilAsync((await client.StartAsync(0, new StartOptions { Ticket = ticket })).WaitAsync()));
            Assert.Equal(pagesLeft, _fetches);
        }
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_chain_of_twenty_stages_has_short_tickets(bool leftFirst)
    {
        var stages = Enumerable.Range(0, 20).Select(_ => (IPollingJob<string, string>)Script().Answer(context => Poll.Done(context.Input + "\"")));
        var progress = new Recorder<JobUpdate<string>>();

        string result = await Clock.RunUntilAsync(stages.Aggregate((a, b) => leftFirst ? a.Then(b) : b.Then(a)).RunAsync("", progress, Options(), Clock));

        Assert.Equal(new string('"', 20), result);
        Assert.InRange(progress.Items.Max(update => update.Ticket.Length), 100, 300);
    }

    /// <summary>The ticket is the next page's number, and the partial has the rows before it.</summary>
    private IPollingJob<int, int[]> Paged(bool inChain)
    {
        var paged = PollingJob.Create<int, int[]>(
            _ => Poll.Continue("0"),
            context =>
            {
                int page = int.Parse(context.Ticket, null);
                _fetches++;
                int[] rows = [.. context.TryGetPartial<int[]>(out var soFar) ? soFar : [], .. Enumerable.Range(page * 100, 100)];
                return _fails(page) ? Poll.Retry("busy") : page + 1 == Pages ? Poll.Done(rows) : Poll.Continue($"{page + 1}").WithPartial(rows);
            });
        return inChain ? paged.Then(PollingJob.Create<int[], int[]>(context => Poll.Done(context.Input), _ => Poll.Pending())) : paged;
    }

    [JsonConverter(typeof(Counting))]
    private sealed class Counted
    {
        public int Writes { get; set; }
    }

    private sealed class Counting : JsonConverter<Counted>
    {
        public override Counted Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) => new() { Writes = reader.GetInt32() };

        public override void Write(Utf8JsonWriter writer, Counted value, JsonSerializerOptions options) => writer.WriteNumberValue(++value.Writes);
    }
}
