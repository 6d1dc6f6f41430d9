using System.Text.Json;

namespace Polling;

/// <summary>A part of a chain, as <c>Then</c> put it together: one stage, or two parts.</summary>
internal abstract class ChainPart
{
    public abstract int Stages { get; }

    /// <summary>The largest batch of any of its stages, or one that is invalid.</summary>
    public abstract int MaxBatchSize { get; }
}

/// <summary>Two parts, and how the first one's result becomes the second one's input.</summary>
internal sealed class ChainLink(ChainPart first, Func<object?, object?> map, JsonSerializerOptions json, ChainPart second) : ChainPart
{
    public override int Stages { get; } = first.Stages + second.Stages;

    public override int MaxBatchSize { get; } = Math.Min(first.MaxBatchSize, second.MaxBatchSize) is < 1 and var invalid
        ? invalid
        : Math.Max(first.MaxBatchSize, second.MaxBatchSize);

    public ChainPart First => first;

    public Func<object?, object?> Map => map;

    /// <summary>For the values on both sides of the joint: the partial result before it, and the input after it.</summary>
    public JsonSerializerOptions Json => json;

    public ChainPart Second => second;
}

/// <summary>One job of a chain, with its types hidden so that stages fit in one list.</summary>
internal abstract class ChainStage(string name) : ChainPart
{
    public override int Stages => 1;

    /// <summary>What tells it from other stages after a deploy.</summary>
    public string Name => name;

    public abstract Type ResultType { get; }

    public static ChainPart For<TIn, TOut>(IPollingJob<TIn, TOut> job) => job switch
    {
        ChainJob<TIn, TOut> chain => chain.Root,
        NamedStage<TIn, TOut> named => new ChainStage<TIn, TOut>(named.Job, named.Name),
        _ => new ChainStage<TIn, TOut>(job, Wording.TypeName(job.GetType())),
    };

    public abstract StageValue Input(object? value, JsonSerializerOptions json);

    public abstract StageValue Partial(object? value, JsonSerializerOptions json);

    public abstract StageValue ReadInput(string text, JsonSerializerOptions json);

    public abstract StageValue ReadPartial(string text, JsonSerializerOptions json);

    public abstract ValueTask<PollOutcome<object?>> CallAsync(bool isCreate, PollContext<object?> context, CancellationToken cancellationToken);

    public abstract ValueTask<PollOutcome<object?>?[]> PollBatchAsync(PollContext<object?>[] runs, CancellationToken cancellationToken);

    public abstract ValueTask CancelAsync(PollContext<object?> context, CancellationToken cancellationToken);

    public abstract bool IsCreateIdempotent(PollContext<object?> context);
}

internal sealed class ChainStage<TIn, TOut>(IPollingJob<TIn, TOut> job, string name) : ChainStage(name)
{
    public override Type ResultType => typeof(TOut);

    public override int MaxBatchSize { get; } = Batching.SizeOf(job) ?? 1;

    public override StageValue Input(object? value, JsonSerializerOptions json) => new StageValue<TIn>((TIn)value!, json);

    public override StageValue Partial(object? value, JsonSerializerOptions json) => new StageValue<TOut>((TOut)value!, json);

    public override StageValue ReadInput(string text, JsonSerializerOptions json) => new StageValue<TIn>(JsonPayload.Read<TIn>(text, json), json);

    public override StageValue ReadPartial(string text, JsonSerializerOptions json) => new StageValue<TOut>(JsonPayload.Read<TOut>(text, json), json);

    public override async ValueTask<PollOutcome<object?>> CallAsync(bool isCreate, PollContext<object?> context, CancellationToken cancellationToken)
    {
        ValueTask<PollOutcome<TOut>> call = isCreate ? job.CreateAsync(Typed(context), cancellationToken) : job.PollAsync(Typed(context), cancellationToken);
        return Untyped(await call.ConfigureAwait(context.TimeProvider is IWorkTracker));
    }

    public override async ValueTask<PollOutcome<object?>?[]> PollBatchAsync(PollContext<object?>[] runs, CancellationToken cancellationToken)
    {
        PollOutcome<TOut>?[] outcomes = await Batching.PollBatchAsync(job, Array.ConvertAll(runs, Typed), cancellationToken)
            .ConfigureAwait(runs[0].TimeProvider is IWorkTracker);
        return Array.ConvertAll(outcomes, outcome => outcome is { } given ? Untyped(given) : default(PollOutcome<object?>?));
    }

    public override ValueTask CancelAsync(PollContext<object?> context, CancellationToken cancellationToken) => job.CancelAsync(Typed(context), cancellationToken);

    public override bool IsCreateIdempotent(PollContext<object?> context) => job.IsCreateIdempotent(Typed(context));

    private static PollOutcome<object?> Untyped(in PollOutcome<TOut> outcome) =>
        outcome.HasValue ? new(outcome.Status, outcome.Value) : new(outcome.Status);

    private static PollContext<TIn> Typed(PollContext<object?> context) =>
        new(context.Run, (TIn)context.Input!, context.Ticket, context.Polls, context.Elapsed, context.TimeProvider) { Tenant = context.Tenant };
}

/// <summary>A stage's input or partial result, which knows how to store itself. It does not hold on to the stage's job.</summary>
internal abstract class StageValue
{
    public abstract object? Value { get; }

    /// <exception cref="NotSupportedException">It cannot be stored.</exception>
    public abstract Payload Write(ValueRole role, LossWarnings? warnings);
}

internal sealed class StageValue<T>(T value, JsonSerializerOptions json) : StageValue
{
    public override object? Value => value;

    public override Payload Write(ValueRole role, LossWarnings? warnings) => JsonPayload.Write(value, json, role, warnings);
}
