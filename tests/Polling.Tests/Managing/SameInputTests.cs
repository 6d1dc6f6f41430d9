using System.Text.Json.Serialization;

namespace Polling.Tests;

/// <summary>In memory a job runs on the input itself, so what JSON leaves out of it still counts.</summary>
public sealed class SameInputTests
{
    [Fact]
    public async Task Inputs_that_differ_only_in_a_private_field_are_not_the_same() =>
        await AssertDifferAsync(new Private("a"), new Private("b"));

    [Fact]
    public async Task Inputs_that_differ_only_in_an_ignored_member_are_not_the_same() =>
        await AssertDifferAsync(new Ignoring { Password = "a" }, new Ignoring { Password = "b" });

    [Fact]
    public async Task Inputs_that_differ_only_in_a_derived_type_are_not_the_same() =>
        await AssertDifferAsync<Shape>(new Circle(1), new Circle(2));

    [Fact]
    public async Task Inputs_that_differ_only_in_a_delegate_are_not_the_same() =>
        await AssertDifferAsync(new Filtering(_ => true), new Filtering(_ => false));

    [Fact]
    public async Task Anonymous_inputs_that_differ_only_in_a_fragment_are_not_the_same() =>
        await AssertDifferAsync(new { Link = new Uri("https://host/#1") }, new { Link = new Uri("https://host/#2") });

    [Fact]
    public async Task Arrays_that_differ_only_in_shape_are_not_the_same() =>
        await AssertDifferAsync(Array.CreateInstance(typeof(int), 2, 3), Array.CreateInstance(typeof(int), 3, 2));

    [Fact]
    public async Task Collections_that_differ_only_in_a_member_of_their_own_are_not_the_same() =>
        await AssertDifferAsync(new NamedList("a") { 1 }, new NamedList("b") { 1 });

    [Fact]
    public async Task A_lazy_sequence_is_not_enumerated()
    {
        int read = 0;
        IEnumerable<int> Lazy(int count) => Enumerable.Range(0, count).Select(_ => ++read);

        await AssertDifferAsync((1, Lazy(1)), (1, Lazy(2)));

        Assert.Equal(0, read);
    }

    [Fact]
    public async Task In_memory_a_refusal_is_thrown_before_any_await()
    {
        await using var runner = new PollingRunner(NewClock());
        IJobClient<string, string> client = runner.Register("job", Script());
        await client.StartAsync("a", new StartOptions { Id = "id" });

        Assert.Throws<JobIdInUseException>(() => client.StartAsync("b", new StartOptions { Id = "id" }).AsTask().Status);
        Assert.Throws<JobNotFoundException>(() => client.RetryAsync("other").AsTask().Status);
        Assert.Throws<InvalidOperationException>(() => client.DeleteAsync("id").AsTask().Status);
    }

    private static async Task AssertDifferAsync<T>(T one, T other)
    {
        await using var runner = new PollingRunner(NewClock());
        IJobClient<T, string> client = runner.Register("job", new ScriptedJob<T, string>());
        await client.StartAsync(one, new StartOptions { Id = "id" });

        await Assert.ThrowsAsync<JobIdInUseException>(async () => await client.StartAsync(other, new StartOptions { Id = "id" }));
    }

    private sealed class Private
    {
        private readonly string? _secret;

        public Private()
        {
        }

        public Private(string secret) => _secret = secret;

        public override string ToString() => _secret ?? "";
    }

    private sealed class Ignoring
    {
        [JsonIgnore]
        public string? Password { get; init; }
    }

    private sealed class NamedList(string name) : List<int>
    {
        public string Name => name;
    }

    private record Shape;

    private sealed record Circle(int Radius) : Shape;

    private sealed record Filtering([property: JsonIgnore] Func<int, bool>? Filter);
}
