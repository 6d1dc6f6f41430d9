using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;

namespace Polling.Tests;

public sealed partial class PayloadTests : RestartTest
{
    private readonly InMemoryJobStore _store = new();

    [Fact]
    public async Task Ordinary_values_come_back_equal()
    {
        await AssertRoundTripAsync((7, "tuple"));
        await AssertRoundTripAsync(new Base("é"));
        await AssertRoundTripAsync(double.NaN);
        await AssertRoundTripAsync<string?>(null);
        await AssertRoundTripAsync<IReadOnlyList<int>>([1, 2]);
        await AssertRoundTripAsync(new Dictionary<string, DateTimeOffset> { ["a"] = Clock.GetUtcNow() });
    }

    [Fact]
    public async Task An_input_that_would_not_come_back_is_refused_with_the_cause()
    {
        var loop = new Node();
        loop.Next = loop;

        await AssertRefusedAsync(loop, "cycle");
        await AssertRefusedAsync<Action>(() => { }, "not supported");
        await AssertRefusedAsync<IComparable>(1, "interface");
        await AssertRefusedAsync<Base>(new Derived("a", 1), "a Derived is read back as a Base");
        await AssertRefusedAsync<object>(1, "read back as a JsonElement");
        await AssertRefusedAsync(Hidden.With(7), "written but not read back");
        await AssertRefusedAsync("half a pair \ud83d", "not valid Unicode");
        await AssertRefusedAsync(new List<Base> { new("half a pair \ud83d") }, "not valid Unicode");
        await AssertRefusedAsync(new Dictionary<string, int> { ["half a pair \ud83d"] = 1 }, "not valid Unicode");
        await AssertRefusedAsync(("a", '\ud83d'), "not valid Unicode");
        await AssertRefusedAsync((1, 2), "IncludeFields", new StoreOptions(new JsonSerializerOptions()));
        Assert.Empty(await _store.LoadPendingAsync());
    }

    [Fact]
    public async Task An_input_with_a_value_that_json_leaves_out_is_refused_with_the_members_name()
    {
        await AssertRefusedAsync(new Search("a") { Tenant = 7 }, "Search.Tenant is not written");
        await AssertRefusedAsync(new Search("a") { Token = "t" }, "Search.Token is not written");
        await AssertRefusedAsync(new Search("a") { Tags = { "t" } }, "Search.Tags is not written");
        await AssertRefusedAsync(new Search("a") { Owner = new("b") }, "Search.Owner is not written");
        await AssertRefusedAsync(new PagedSearch("a", 1) { Tenant = 7 }, " Search.Tenant is not written");
        await AssertRefusedAsync(Opaque.Of(7), "Opaque._value is not written");
        await AssertRefusedAsync(new Point { X = 1 }, "Point.X is not written", new StoreOptions(PayloadJson.Default));
    }

    [Fact]
    public async Task A_loss_is_found_inside_members_lists_and_dictionaries()
    {
        var lossy = new Search("a") { Tenant = 7 };

        await AssertRefusedAsync(new Box<Search>(lossy), "Search.Tenant");
        await AssertRefusedAsync<IReadOnlyList<Search?>>([null, new("a"), lossy], "Search.Tenant");
        await AssertRefusedAsync(new Dictionary<string, Search> { ["a"] = lossy }, "Search.Tenant");
        await AssertRefusedAsync(new Box<Base>(new Derived("a", 1)), "a Derived is read back as a Base");
        await AssertRefusedAsync(new Dictionary<string, object> { ["a"] = 1 }, "read back as a JsonElement");
    }

    [Fact]
    public async Task What_loses_nothing_is_accepted()
    {
        var watched = new Search("a");
        watched.Changed += (_, _) => { };
        watched = watched with { OnDone = () => { } };
        var loop = new Node();
        loop.Next = loop;
        async Task AssertAcceptedAsync<T>(T value, StoreOptions? options = null) =>
            Assert.NotNull(await _store.FindAsync("job", (await NewRunner(options).Register("job", new ScriptedJob<T, int>()).StartAsync(value)).Id));

        await AssertAcceptedAsync(watched);
        await AssertAcceptedAsync(new Search("a").WithCache());
        await AssertAcceptedAsync(new Box<(int[], Uri, JsonElement, JsonNode, DateTime?)>(([], new("http://localhost/"), JsonElement.Parse("{}"), JsonValue.Create(1), DateTime.UnixEpoch)));
        await AssertAcceptedAsync(new Box<Point?>(new Point { X = 1 }));
        await AssertAcceptedAsync(new Rounded(1.5));
        await AssertAcceptedAsync(loop, new StoreOptions(new JsonSerializerOptions { ReferenceHandler = ReferenceHandler.Preserve }));
    }

    [Fact]
    public async Task A_result_may_have_members_that_are_not_stored_but_not_if_it_is_the_next_stages_input()
    {
        var first = new ScriptedJob<int, Search>().Done(new Search("a") { Tenant = 7 });
        var second = new ScriptedJob<Search, int>().Done(1);

        Assert.Equal(7, (await Clock.RunUntilAsync(NewRunner().Register("alone", first).RunAsync(0))).Tenant);
        Assert.Contains("Search.Tenant", (await Assert.ThrowsAsync<JobFailedException>(() => Clock.RunUntilAsync(first.Then(second).RunAsync(0, null, Clock)))).Message);
    }

    [Fact]
    public async Task A_payload_over_the_limit_is_refused_without_being_serialized_whole()
    {
        static IEnumerable<int> Endless()
        {
            while (true)
            {
                yield return 1;
            }
        }

        await AssertRefusedAsync(Endless(), "larger than MaxPayloadBytes, 16777216");
        await AssertRefusedAsync("123456789", "MaxPayloadBytes, 10", new StoreOptions { MaxPayloadBytes = 10 });
        await Runner.Register("fits", Script()).StartAsync("12345678");
        Assert.Throws<ArgumentOutOfRangeException>(() => new StoreOptions { MaxPayloadBytes = 0 });
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_result_that_cannot_be_stored_fails_the_job_and_says_why(bool isFinal)
    {
        var job = Script().Answer(isFinal ? Poll.Done("much too long") : Poll.Pending().WithPartial("much too long"));
        var client = NewRunner(new StoreOptions { MaxPayloadBytes = 10 }).Register("job", job);

        JobUpdate<string> final = await Clock.RunUntilAsync((await client.StartAsync("x")).Completion);

        Assert.Equal((JobState.Failed, false, "ticket-1"), (final.State, final.HasValue, final.Ticket));
        Assert.Contains("A String cannot be stored as JSON: it is larger than MaxPayloadBytes, 10.", final.Error!.Message);
    }

    [Fact]
    public async Task A_serializer_context_replaces_reflection_and_must_know_the_jobs_types()
    {
        await AssertRoundTripAsync(new Base("a"), new StoreOptions(PayloadJson.Default));

        Assert.Contains("typeof(Guid)", Assert.Throws<ArgumentException>(() => Runner.Register("other", new ScriptedJob<Base, Guid>())).Message);
    }

    [Fact]
    public async Task An_operation_that_ends_with_no_body_can_be_stored() =>
        Assert.Equal(JobState.Succeeded, (await Clock.RunUntilAsync((await NewRunner().Register("job", new ScriptedJob<int, JsonElement>().Done(default)).StartAsync(1)).Completion)).State);

    protected override IJobStore ReopenStore() => _store;

    private async Task AssertRoundTripAsync<T>(T value, StoreOptions? options = null)
    {
        var job = new ScriptedJob<T, T>().Answer(context => Poll.Done(context.Input));
        string id = (await NewRunner(options).Register("job", job).StartAsync(value)).Id;
        await Runner.StopAsync();
        await Clock.RunUntilAsync((await NewRunner(options).Register("job", job).FindAsync(id))!.Completion);
        await Runner.StopAsync();

        Assert.Equal(value, await (await NewRunner(options).Register("job", job).FindAsync(id))!.WaitAsync());
    }

    private async Task AssertRefusedAsync<T>(T value, string cause, StoreOptions? options = null)
    {
        var error = await Assert.ThrowsAsync<ArgumentException>("input", async () => await NewRunner(options).Register("job", new ScriptedJob<T, int>()).StartAsync(value));

        Assert.StartsWith("Job 'job' was not started", error.Message);
        Assert.Contains(cause, error.Message);
    }

    public record Base(string Name);

    public sealed record Derived(string Name, int Extra) : Base(Name);

    public sealed class Node
    {
        public Node? Next { get; set; }
    }

    public sealed class Hidden
    {
        public int Value { get; private set; }

        public static Hidden With(int value) => new() { Value = value };
    }

    public sealed record Box<T>(T Content);

    public record Search(string Query)
    {
        private string? _cache;

        public event EventHandler? Changed;

        [JsonIgnore]
        public string? Token { get; init; }

        internal int Tenant { get; init; }

        internal List<string> Tags { get; } = [];

        internal Base? Owner { get; init; }

        internal Action? OnDone { get; init; }

        public Search WithCache()
        {
            _cache ??= Query.ToUpperInvariant();
            Changed?.Invoke(this, EventArgs.Empty);
            return this;
        }
    }

    public sealed record PagedSearch(string Query, int Page) : Search(Query);

    public sealed class Opaque
    {
        private int _value;

        public static Opaque Of(int value) => new() { _value = value };

        public override string ToString() => $"{_value}";
    }

    public sealed record Rounded([property: JsonConverter(typeof(WholeNumber))] double Value);

    private sealed class WholeNumber : JsonConverter<double>
    {
        public override double Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) => reader.GetDouble();

        public override void Write(Utf8JsonWriter writer, double value, JsonSerializerOptions options) => writer.WriteNumberValue(Math.Round(value));
    }

    private struct Point
    {
        public int X;
    }

    [JsonSerializable(typeof(Base))]
    [JsonSerializable(typeof(Point))]
    [JsonSerializable(typeof(int))]
    private sealed partial class PayloadJson : JsonSerializerContext;
}
