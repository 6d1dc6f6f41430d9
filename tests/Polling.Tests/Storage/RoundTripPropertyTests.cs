using System.Collections;
using System.Text.Json.Serialization;
using CsCheck;

namespace Polling.Tests;

/// <summary>Types and values are put together at random, from parts that JSON keeps and parts that it loses.</summary>
public sealed class RoundTripPropertyTests
{
    private static readonly Gen<Sample> Leaves = Gen.OneOf(
        Gen.Int.Select(number => Leaf(number)),
        Gen.Double.Select(number => Leaf(number)),
        Gen.Decimal.Select(number => Leaf(number)),
        Gen.Guid.Select(id => Leaf(id)),
        Gen.DateTimeOffset.Select(moment => new Sample(typeof(DateTimeOffset), moment, value => $"{value:O}", IsSound: true)),
        Gen.String[Gen.Char[' ', '\u04ff'], 0, 5].Select(text => Leaf(text)),
        Gen.String[0, 3].Select(text => Leaf(text + "\ud83d") with { IsSound = false }));

    private static readonly Func<Sample, Sample>[] Wrappers =
    [
        inner => Holder(typeof(Open<>), inner, isSound: true),
        inner => Holder(typeof(Field<>), inner, isSound: true),
        inner => Holder(typeof(Backed<>), inner, isSound: true),
        inner => Holder(typeof(Timed<>), inner, isSound: true),
        inner => Collection(typeof(List<>), inner, isSound: true),
        inner => Collection(typeof(Queue<>), inner, isSound: true),
        inner => Collection(typeof(HashSet<>), inner, isSound: true),
        inner => Map(StringComparer.Ordinal, inner),
        inner => Holder(typeof(Internal<>), inner, isSound: false),
        inner => Holder(typeof(Ignored<>), inner, isSound: false),
        inner => Holder(typeof(PrivateSetter<>), inner, isSound: false),
        inner => Holder(typeof(PrivateField<>), inner, isSound: false),
        inner => Holder(typeof(Derived<>), inner, isSound: false) with { Type = typeof(Open<>).MakeGenericType(inner.Type) },
        inner => Collection(typeof(Stack<>), inner, isSound: false),
        inner => Map(StringComparer.OrdinalIgnoreCase, inner) with { IsSound = false },
        inner => new(typeof(object), inner.Value, value => value?.GetType() == inner.Value!.GetType() ? inner.Show(value) : "another type", IsSound: false),
    ];

    private static readonly Gen<Sample> Samples = Gen.Select(
        Leaves, Gen.Int[0, Wrappers.Length - 1].List[0, 4], (leaf, picks) => picks.Aggregate(leaf, (inner, pick) => Wrappers[pick](inner)));

    public enum Role
    {
        Input,
        Partial,
        Result,
        StageInput,
        StagePartial,
    }

    private interface IHolder
    {
        object? Held { get; set; }
    }

    [Theory]
    [InlineData(Role.Input)]
    [InlineData(Role.Partial)]
    [InlineData(Role.Result)]
    [InlineData(Role.StageInput)]
    [InlineData(Role.StagePartial)]
    public async Task Whatever_is_accepted_without_a_warning_equals_itself_after_a_restart_and_a_sound_value_always_is(Role role)
    {
        var wasKept = new Recorder<bool>();

        await Seeded.ForAllAsync(Samples, 400, async sample =>
        {
            await using var trial = (Trial)Activator.CreateInstance(typeof(Trial<>).MakeGenericType(sample.Type))!;

            (bool wasTold, object? copy) = await trial.RunAsync(sample.Value, role);

            Assert.False(sample.IsSound && wasTold, $"A sound {sample.Type} was refused or warned of.");
            Assert.True(wasTold || sample.Show(sample.Value) == sample.Show(copy), $"A {sample.Type} changed in silence.");
            wasKept.Report(!wasTold);
        });

        // Both sides of the rule were tried.
        Assert.InRange(wasKept.Items.Count(kept => kept), 100, 300);
    }

    private static Sample Leaf<T>(T value) => new(typeof(T), value, any => $"{any ?? "null"}", IsSound: true);

    private static Sample Holder(Type definition, Sample inner, bool isSound)
    {
        Type type = definition.MakeGenericType(inner.Type);
        var holder = (IHolder)Activator.CreateInstance(type)!;
        holder.Held = inner.Value;
        return new(type, holder, value => $"{value?.GetType().Name}({inner.Show((value as IHolder)?.Held)})", isSound && inner.IsSound);
    }

    /// <summary>The value and a default, so that order shows.</summary>
    private static Sample Collection(Type definition, Sample inner, bool isSound)
    {
        Type type = definition.MakeGenericType(inner.Type);
        var items = Array.CreateInstance(inner.Type, 2);
        items.SetValue(inner.Value, 0);
        string Show(object? value) => value is IEnumerable all ? $"[{string.Join(", ", all.Cast<object?>().Select(inner.Show))}]" : "null";
        return new(type, Activator.CreateInstance(type, [items]), Show, isSound && inner.IsSound);
    }

    private static Sample Map(StringComparer comparer, Sample inner)
    {
        Type type = typeof(Dictionary<,>).MakeGenericType(typeof(string), inner.Type);
        var map = (IDictionary)Activator.CreateInstance(type, [comparer])!;
        map["key"] = inner.Value;
        return new(type, map, value => value is IDictionary entries ? $"{{{inner.Show(entries["key"])}, {entries.Contains("KEY")}}}" : "null", inner.IsSound);
    }

    /// <param name="Type">What the value is declared as.</param>
    /// <param name="Value">The value.</param>
    /// <param name="Show">All that there is to such a value, as text. It is the test's own idea of equality.</param>
    /// <param name="IsSound">Whether JSON keeps every part of it.</param>
    private sealed record Sample(Type Type, object? Value, Func<object?, string> Show, bool IsSound);

    private abstract class Trial : LoggedRestartTest
    {
        public abstract Task<(bool WasTold, object? Copy)> RunAsync(object? value, Role role);
    }

    private sealed class Trial<T> : Trial
    {
        private bool _hasRestarted;
        private T? _copy;

        public override async Task<(bool WasTold, object? Copy)> RunAsync(object? value, Role role)
        {
            var given = (T)value!;
            var givesPartial = Job<int>(Poll.Started("t").WithPartial(given), context => context.TryGetPartial(out T? partial) ? partial : default);
            var readsInput = Job<T>(Poll.Started("t"), context => context.Input);
            var givesResult = new ScriptedJob<int, T>().OnCreate(create => create.Done(given));
            bool hasFailed = role switch
            {
                Role.Input => await FailsAsync(readsInput, given),
                Role.Partial => await FailsAsync(givesPartial, 0),
                Role.Result => await FailsAsync(givesResult, 0, final => _copy = final.Value),
                Role.StageInput => await FailsAsync(givesResult.Then(readsInput), 0),
                _ => await FailsAsync(givesPartial.Then(new ScriptedJob<int, T>().Done(default!), _ => 0), 0),
            };
            return (hasFailed || Warnings.Length > 0, _copy);
        }

        /// <summary>Waits for the restart, and then notes what it is given.</summary>
        private IPollingJob<TInput, T> Job<TInput>(PollOutcome<T> created, Func<PollContext<TInput>, T?> read) => PollingJob.Create<TInput, T>(
            _ => created,
            context =>
            {
                _copy = _hasRestarted ? read(context) : default;
                return _hasRestarted ? Poll.Done<T>(default!) : Poll.Pending();
            });

        private async Task<bool> FailsAsync<TInput>(IPollingJob<TInput, T> job, TInput input, Action<JobUpdate<T>>? look = null)
        {
            string id;
            try
            {
                id = await StartAsync(await DeployAsync(job), input);
            }
            catch (ArgumentException)
            {
                return true;
            }

            IJobClient<TInput, T> next = await DeployAsync(job);
            _hasRestarted = true;
            JobUpdate<T> final = await FinishAsync(next, id);
            look?.Invoke(final);
            return final.State != JobState.Succeeded;
        }
    }

    private class Open<T> : IHolder
    {
        public T? Value { get; set; }

        object? IHolder.Held { get => Value; set => Value = (T?)value; }
    }

    private sealed class Derived<T> : Open<T>;

    private sealed class Timed<T> : Open<T>
    {
        public long Age => System.Diagnostics.Stopwatch.GetTimestamp() + (Value is null ? 0 : 1);
    }

    private sealed class Field<T> : IHolder
    {
        public T? Value;

        object? IHolder.Held { get => Value; set => Value = (T?)value; }
    }

    private sealed class Backed<T> : IHolder
    {
        private T? _value;

        public T? Value { get => _value; set => _value = value; }

        object? IHolder.Held { get => _value; set => _value = (T?)value; }
    }

    private sealed class Internal<T> : IHolder
    {
        internal T? Value { get; set; }

        object? IHolder.Held { get => Value; set => Value = (T?)value; }
    }

    private sealed class Ignored<T> : IHolder
    {
        [JsonIgnore]
        public T? Value { get; set; }

        object? IHolder.Held { get => Value; set => Value = (T?)value; }
    }

    private sealed class PrivateSetter<T> : IHolder
    {
        public T? Value { get; private set; }

        object? IHolder.Held { get => Value; set => Value = (T?)value; }
    }

    private sealed class PrivateField<T> : IHolder
    {
        private T? _value;

        public int Beside { get; set; }

        object? IHolder.Held { get => _value; set => _value = (T?)value; }
    }
}
