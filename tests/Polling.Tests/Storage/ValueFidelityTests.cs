using System.Collections.Concurrent;
using System.Collections.Immutable;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;

namespace Polling.Tests;

/// <summary>A stored value comes back the same, or the user is told which member would not.</summary>
public sealed class ValueFidelityTests : LoggedRestartTest
{
    /// <summary>Adds up four pages of 10, at 1, 3, 7 and 15 seconds.</summary>
    private static IPollingJob<int, Total> Summing => PollingJob.Create<int, Total>(
        _ => Poll.Started("0"),
        context =>
        {
            int page = int.Parse(context.Ticket, null) + 1;
            var total = new Total { Sum = 10 + (context.TryGetPartial<Total>(out var soFar) ? soFar.Sum : 0) };
            return page == 4 ? Poll.Done(total) : Poll.Started($"{page}").WithPartial(total);
        });

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_partial_with_a_member_that_is_not_stored_is_right_until_a_restart_and_then_fails_with_its_name(bool inChain)
    {
        IPollingJob<int, Total> job = inChain
            ? Summing.Then(new ScriptedJob<int, Total>().Answer(context => Poll.Done(new Total { Sum = context.Input })), total => total.Sum)
            : Summing;
        Assert.Equal(40, (await Clock.RunUntilAsync(job.RunAsync(0, Options(), Clock))).Sum);

        var client = await DeployAsync(job);
        Assert.Equal(40, (await Clock.RunUntilAsync(client.RunAsync(0))).Sum);
        Assert.Contains("Total.Sum is not written", Assert.Single(Warnings));

        string id = await StartAsync(client, 0, seconds: 4);
        JobUpdate<Total> resumed = await FinishAsync(await DeployAsync(job), id);
        Assert.Equal(JobState.Failed, resumed.State);
        Assert.Contains("Total.Sum is not written", resumed.ErrorMessage);
    }

    [Fact]
    public async Task A_job_that_only_shows_such_a_partial_goes_on_and_can_read_the_next_one()
    {
        string id = await StartAsync(await DeployAsync(Summing), 0, seconds: 4);
        var job = new ScriptedJob<int, Total>()
            .Answer(Poll.Pending().WithPartial(new Total { Sum = 7 }))
            .Answer(context => context.TryGetPartial<Total>(out var last) ? Poll.Done(last) : Poll.Failed("No partial."));

        Assert.Equal(7, (await FinishAsync(await DeployAsync(job), id)).Value!.Sum);
    }

    [Fact]
    public async Task A_result_that_is_sure_to_lose_data_fails_its_job_and_names_the_member()
    {
        Payment refund = new Refund(5, "broken");

        Assert.Contains("a Refund is read back as a Payment", await ErrorOfResultAsync<List<Payment>>([new(1), refund]));
        Assert.Contains("Box<HashSet<Payment>>.Content, a Refund", await ErrorOfResultAsync(new Box<HashSet<Payment>>([refund])));
        Assert.Contains("a Refund", await ErrorOfResultAsync(ImmutableDictionary<int, Payment>.Empty.Add(1, refund)));
        Assert.Contains("Box<Stack<Int32>>.Content is written but not read back", await ErrorOfResultAsync(new Box<Stack<int>>(new([1, 2]))));
        Assert.Contains("Basket.Items is written but not read back", await ErrorOfResultAsync(new Basket().With(1)));
    }

    [Fact]
    public async Task A_sound_result_succeeds_with_no_warning()
    {
        var shared = new Payment(1);

        Assert.Null(await ErrorOfResultAsync(new Link(DateTimeOffset.UtcNow.AddHours(1))));
        Assert.Null(await ErrorOfResultAsync<List<Shape>>([new Circle(2)]));
        Assert.Null(await ErrorOfResultAsync((shared, new[] { shared, shared }, new Basket())));
        Assert.Null(await ErrorOfResultAsync(new Box<IEnumerable<int>>(Enumerable.Range(0, 5).Select(i => i * i))));
        Assert.Null(await ErrorOfResultAsync(new Box<IReadOnlyList<string>>(["a"])));
        Assert.Null(await ErrorOfResultAsync(new ConcurrentDictionary<string, Payment>(Enumerable.Range(0, 99).ToDictionary(i => $"{i}", i => new Payment(i)))));
        Assert.Null(await ErrorOfResultAsync(Enumerable.Range(0, 99).Select(i => new Basket { Name = $"{i}" }).ToImmutableHashSet()));
        Assert.Null(await ErrorOfResultAsync(new Dictionary<string, int>(StringComparer.Ordinal) { ["a"] = 1 }));
        Assert.Null(await ErrorOfResultAsync(
            (new byte[] { 1 }, new ReadOnlyMemory<byte>([2]), JsonElement.Parse("{ \"a\": 1.0 }"), JsonNode.Parse("[1]"), DateTime.Now, new Uri("http://localhost/a b"), 1.50m)));
        Assert.Null(await ErrorOfResultAsync((Guid.NewGuid(), new DateOnly(2030, 1, 1), TimeOnly.MaxValue, new Version(1, 2), DayOfWeek.Friday, 'é', double.NaN)));
        Assert.Empty(Warnings);
    }

    [Fact]
    public async Task Text_that_was_cut_in_an_emoji_does_not_fail_a_chain_between_its_stages()
    {
        var first = new ScriptedJob<int, string[]>().Done(["cut \ud83d"]);
        var client = await DeployAsync(first.Then(new ScriptedJob<string[], string>().Done("ok")));

        Assert.Equal("ok", await Clock.RunUntilAsync(client.RunAsync(0)));
        Assert.Contains("not valid Unicode", Assert.Single(Warnings));
    }

    [Fact]
    public async Task What_may_be_meant_is_accepted_with_one_warning_for_each_type_that_names_the_member_and_no_value()
    {
        var ignoringCase = new Dictionary<string, int>(StringComparer.OrdinalIgnoreCase) { ["secret"] = 1 };
        var input = new Request(new() { ["secret"] = "secret", ["b"] = "text" }, ignoringCase, ignoringCase.AsReadOnly());
        var client = await DeployAsync(new ScriptedJob<Request, Reply>().Done(new Reply(1, "cut \ud83d") { Token = "secret" }));

        await Clock.RunUntilAsync(Task.WhenAll(Enumerable.Range(0, 50).Select(_ => client.RunAsync(input))));

        Assert.Equal(
            [
                "A Request will not come back from the store exactly as it is: "
                + "in Request.Extra, a String is read back as a JsonElement. Give it a type other than object. "
                + "Request.Counts comes back with the default comparer, and not its own. Request.Wrapped comes back with the default comparer, and not its own.",
                "A Reply will not come back from the store exactly as it is: "
                + "in Reply.Detail, a Int32 is read back as a JsonElement. Give it a type other than object. "
                + "Reply.Text has text that is not valid Unicode. Reply.Token is not written, because of its [JsonIgnore].",
            ],
            Warnings);
    }

    [Fact]
    public async Task What_the_serializer_was_told_to_change_is_only_warned_of_and_an_iterator_is_read_once()
    {
        var asTold = new StoreOptions(new JsonSerializerOptions { IgnoreReadOnlyProperties = true, DictionaryKeyPolicy = JsonNamingPolicy.CamelCase });
        int reads = 0;
        IEnumerable<Payment> Once()
        {
            yield return ++reads == 1 ? new(1) : throw new ObjectDisposedException("reader");
        }

        Assert.Null(await ErrorOfResultAsync(new Stamped(), asTold));
        Assert.Null(await ErrorOfResultAsync(new Box<Dictionary<string, int>>(new() { ["OrderId"] = 1 }), asTold));
        Assert.Null(await ErrorOfResultAsync(Once()));

        Assert.Collection(
            Warnings,
            warning => Assert.Contains("Stamped.Id", warning),
            warning => Assert.Contains(".Content is changed by the serializer's options", warning),
            warning => Assert.Contains("its items cannot be checked", warning));
    }

    [Fact]
    public async Task A_partial_is_flawed_also_if_only_the_contents_of_an_unstored_member_differ()
    {
        var counts = new Histogram();
        counts.Buckets[2]++;
        string id = await StartAsync(await DeployAsync(new ScriptedJob<int, Histogram>().Answer(Poll.Pending().WithPartial(counts))), 0, seconds: 2);
        var reading = new ScriptedJob<int, Histogram>().Answer(context => context.TryGetPartial<Histogram>(out var last) ? Poll.Done(last) : Poll.Pending());

        Assert.Contains("Histogram.Buckets is not written", (await FinishAsync(await DeployAsync(reading), id)).ErrorMessage);
    }

    [Fact]
    public async Task A_run_whose_input_has_a_renamed_member_is_kept_and_runs_once_the_type_fits_again()
    {
        var client = await DeployAsync(new ScriptedJob<Order, int>(), o => o.MaxActiveJobs = 1);
        JobHandle<int> ahead = await client.StartAsync(new("first", 1));
        string id = await StartAsync(client, new("nails", 7));
        await Store.DeleteAsync("job", ahead.Id);

        var renamed = new ScriptedJob<RenamedOrder, int>();
        await DeployAsync(renamed);
        Assert.Contains("has RenamedOrder.Quantity, which the type no longer has, and lacks RenamedOrder.Count", await WhySkippedAsync());
        await Clock.AdvanceAsync(Sec(60));
        Assert.Empty(renamed.Calls);

        var mended = new ScriptedJob<MendedOrder, int>().Answer(context => Poll.Done(context.Input.Count));
        Assert.Equal(7, (await FinishAsync(await DeployAsync(mended), id)).Value);
    }

    [Fact]
    public async Task A_rename_is_noticed_at_any_depth_and_in_a_partial_and_adding_or_dropping_a_member_is_none()
    {
        var order = new Order("nails", 7);
        string id = await StartAsync(
            await DeployAsync(new ScriptedJob<Dictionary<string, Order[]>, Order>().Answer(Poll.Pending().WithPartial(order))), new() { ["a"] = [order] }, seconds: 2);

        await DeployAsync(new ScriptedJob<Dictionary<string, RenamedOrder[]>, Order>());
        Assert.Contains("RenamedOrder.Quantity", await WhySkippedAsync());

        await DeployAsync(new ScriptedJob<Dictionary<string, Order[]>, RenamedOrder>());
        Assert.Contains("RenamedOrder.Quantity", await WhySkippedAsync());

        var job = new ScriptedJob<Dictionary<string, LongerOrder[]>, ShorterOrder>().Answer(context => Poll.Done(new ShorterOrder($"{context.Input["a"][0].Quantity}")));
        Assert.Equal(new ShorterOrder("7"), (await FinishAsync(await DeployAsync(job), id)).Value);
    }

    [Fact]
    public async Task A_member_that_was_left_out_for_being_null_is_not_taken_for_a_dropped_ones_new_name()
    {
        var sparse = new StoreOptions(new JsonSerializerOptions { DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull });
        await StartAsync(await DeployAsync(new ScriptedJob<LongerOrder, int>(), storeOptions: sparse), new("nails", 7, Note: null));

        await DeployAsync(new ScriptedJob<NotedOrder, int>(), storeOptions: sparse);
        Assert.Equal(1, (await Runner.ResumeAsync()).Resumed);

        await DeployAsync(new ScriptedJob<RenamedOrder, int>(), storeOptions: sparse);
        Assert.Contains("RenamedOrder.Count", await WhySkippedAsync());
    }

    private async Task<string?> ErrorOfResultAsync<T>(T result, StoreOptions? options = null)
    {
        var client = await DeployAsync(new ScriptedJob<int, T>().Done(result), storeOptions: options);
        return (await FinishAsync(client, await StartAsync(client, 0))).ErrorMessage;
    }

    public sealed class Total
    {
        internal int Sum { get; init; }
    }

    public sealed class Histogram
    {
        internal int[] Buckets { get; } = new int[4];
    }

    public sealed class Stamped
    {
        public Guid Id { get; } = Guid.NewGuid();

        [JsonExtensionData]
        public Dictionary<string, JsonElement>? Rest { get; set; } = new(0);
    }

    public record Payment(int Amount);

    public sealed record Refund(int Amount, string Reason) : Payment(Amount);

    [JsonDerivedType(typeof(Circle), "circle")]
    public record Shape;

    public sealed record Circle(int Radius) : Shape;

    public sealed record Box<T>(T Content);

    public sealed record Link(DateTimeOffset ExpiresAt)
    {
        public TimeSpan ExpiresIn => ExpiresAt - DateTimeOffset.UtcNow;
    }

    public sealed class Basket
    {
        private readonly List<int> _items = [];

        public string? Name { get; init; }

        public IReadOnlyList<int> Items => _items;

        public Basket With(int item)
        {
            _items.Add(item);
            return this;
        }
    }

    public sealed record Request(Dictionary<string, object> Extra, Dictionary<string, int> Counts, IReadOnlyDictionary<string, int> Wrapped);

    public sealed record Reply(object Detail, string Text)
    {
        [JsonIgnore]
        public string? Token { get; init; }
    }

    public sealed record Order(string Item, int Quantity);

    public sealed record RenamedOrder(string Item, int Count);

    public sealed record MendedOrder(string Item, [property: JsonPropertyName("Quantity")] int Count);

    public sealed record LongerOrder(string Item, int Quantity, string? Note);

    public sealed record ShorterOrder(string Item);

    public sealed record NotedOrder(string Item, string? Note);
}
