using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Text.Json;

namespace Polling;

/// <summary>Lets a chain of three give each a third of its progress.</summary>
internal interface IChain
{
    int Stages { get; }
}

/// <summary>Two jobs as one. It asks the runner for a second create, so that the runner's own rules guard that one too.</summary>
internal sealed class ChainJob<TInput, TFirst, TNext, TResult>(
    IPollingJob<TInput, TFirst> first, Func<TFirst, TNext> map, IPollingJob<TNext, TResult> second, JsonSerializerOptions json)
    : IPollingJob<TInput, TResult>, IChain
{
    public int Stages => StagesOf(first) + StagesOf(second);

    private double FirstShare => (double)StagesOf(first) / Stages;

    public ValueTask<PollOutcome<TResult>> CreateAsync(PollContext<TInput> context, CancellationToken cancellationToken) =>
        CallAsync(isCreate: true, context, cancellationToken);

    public ValueTask<PollOutcome<TResult>> PollAsync(PollContext<TInput> context, CancellationToken cancellationToken) =>
        CallAsync(isCreate: false, context, cancellationToken);

    public ValueTask CancelAsync(PollContext<TInput> context, CancellationToken cancellationToken) => ChainTicket.Parse(context.Ticket) switch
    {
        { Input: null } state => first.CancelAsync(FirstContext(context, state), cancellationToken),
        { NeedsCreate: false } state => second.CancelAsync(SecondContext(context, state), cancellationToken),
        _ => default,
    };

    public bool IsCreateIdempotent(PollContext<TInput> context) => ChainTicket.Parse(context.Ticket) switch
    {
        { Input: null } state => first.IsCreateIdempotent(FirstContext(context, state)),
        var state => second.IsCreateIdempotent(SecondContext(context, state)),
    };

    private static int StagesOf(object job) => (job as IChain)?.Stages ?? 1;

    private static bool GoesOn(PollOutcomeKind kind) => kind is PollOutcomeKind.Pending or PollOutcomeKind.Continue;

    private static ConfiguredValueTaskAwaitable<PollOutcome<TOut>> CallStageAsync<TIn, TOut>(
        IPollingJob<TIn, TOut> stage, bool isCreate, PollContext<TIn> context, CancellationToken cancellationToken) => isCreate
        ? stage.CreateAsync(context, cancellationToken).ConfigureAwait(context.TimeProvider is IWorkTracker)
        : stage.PollAsync(context, cancellationToken).ConfigureAwait(context.TimeProvider is IWorkTracker);

    private async ValueTask<PollOutcome<TResult>> CallAsync(bool isCreate, PollContext<TInput> context, CancellationToken cancellationToken)
    {
        var state = ChainTicket.Parse(context.Ticket);
        if (state.Input is null)
        {
            PollOutcome<TFirst> outcome = await CallStageAsync(first, isCreate, FirstContext(context, state), cancellationToken);
            return FromFirst(outcome, state, context.Polls + (isCreate ? 0 : 1));
        }

        if (state.NeedsCreate && !isCreate)
        {
            // The run was attached between the stages.
            return CreateSecond(state);
        }

        return FromSecond(await CallStageAsync(second, isCreate, SecondContext(context, state), cancellationToken), state);
    }

    private PollOutcome FromFirst(in PollOutcome<TFirst> outcome, ChainTicket state, int polls)
    {
        if (outcome.Kind == PollOutcomeKind.Done)
        {
            return CreateSecond(new ChainTicket { Input = JsonPayload.Write(map(outcome.Value!), json, isInput: true), NeedsCreate = true, Polls = polls });
        }

        if (!GoesOn(outcome.Kind))
        {
            return outcome.Status;
        }

        state = state with { Ticket = outcome.Ticket ?? state.Ticket, Partial = outcome.HasValue ? JsonPayload.Write(outcome.Value, json) : state.Partial };
        return outcome.Status with { Ticket = state.Format(), Percent = outcome.Percent * FirstShare };
    }

    private PollOutcome CreateSecond(ChainTicket state) => Poll.Continue(state.Format(), 100 * FirstShare) with { CreatesNext = true };

    private PollOutcome<TResult> FromSecond(in PollOutcome<TResult> outcome, ChainTicket state)
    {
        if (!GoesOn(outcome.Kind))
        {
            return outcome;
        }

        PollOutcome status = outcome.Status with
        {
            Ticket = (state with { Ticket = outcome.Ticket ?? state.Ticket, NeedsCreate = false }).Format(),
            Percent = (100 * FirstShare) + (outcome.Percent * (1 - FirstShare)),
        };
        return outcome.HasValue ? status.WithPartial(outcome.Value!) : status;
    }

    private PollContext<TInput> FirstContext(PollContext<TInput> run, ChainTicket state) => new(
        $"{run.JobId}-1", run.Input, state.Ticket ?? "", run.Polls, run.Elapsed, run.TimeProvider, state.Partial is null ? null : JsonPayload.Read<TFirst>(state.Partial, json));

    private PollContext<TNext> SecondContext(PollContext<TInput> run, ChainTicket state) => new(
        new SecondFacts(run), JsonPayload.Read<TNext>(state.Input!, json), state.Ticket ?? "", Math.Max(0, run.Polls - state.Polls), run.Elapsed, run.TimeProvider);

    private sealed class SecondFacts(PollContext<TInput> run) : IRunFacts
    {
        public string Id => $"{run.JobId}-2";

        public bool IsCreateInDoubt => run.IsCreateInDoubt;

        public bool TryGetPartial<T>([MaybeNullWhen(false)] out T value) => run.TryGetPartial(out value);
    }
}
