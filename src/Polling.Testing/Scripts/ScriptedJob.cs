namespace Polling.Testing;

/// <summary>
/// A job that answers its polls from a script and records every call:
/// <c>new ScriptedJob&lt;string, int&gt;().Pending(20).Throw(new IOException()).Hang().Done(42)</c>.
/// </summary>
/// <remarks>
/// Each run goes through the script from its start, and the last step repeats. With no steps, every poll is pending.
/// Unless <see cref="OnCreate"/> says otherwise, create answers with the ticket <c>ticket-1</c>, then <c>ticket-2</c>,
/// and so on.
/// </remarks>
/// <typeparam name="TInput">What a run is started with.</typeparam>
/// <typeparam name="TResult">What a run produces.</typeparam>
public sealed class ScriptedJob<TInput, TResult> : IPollingJob<TInput, TResult>
{
    private readonly List<ScriptedCall<TInput>> _calls = [];
    private readonly Dictionary<(string JobId, CallKind Kind), int> _positions = [];
    private readonly List<Step> _polls = [];
    private List<Step> _creates = [];
    private List<Step> _cancels = [];
    private TimeSpan _nextDuration;
    private int _tickets;

    /// <summary>The calls so far, of all runs, in the order that they started.</summary>
    public IReadOnlyList<ScriptedCall<TInput>> Calls
    {
        get
        {
            lock (_calls)
            {
                return [.. _calls];
            }
        }
    }

    /// <summary>Adds a step that answers <see cref="Poll.Pending"/>.</summary>
    /// <param name="percent">The progress.</param>
    /// <param name="message">The status text.</param>
    /// <param name="retryAfter">The least time until the next poll.</param>
    public ScriptedJob<TInput, TResult> Pending(
        double? percent = null, string? message = null, TimeSpan? retryAfter = null) =>
        Answer(Poll.Pending(percent, message, retryAfter));

    /// <summary>Adds a step that answers <see cref="Poll.Done"/>.</summary>
    /// <param name="result">The result.</param>
    public ScriptedJob<TInput, TResult> Done(TResult result) => Answer(Poll.Done(result));

    /// <summary>Adds a step that answers <see cref="Poll.Failed"/>.</summary>
    /// <param name="message">The remote side's reason.</param>
    /// <param name="code">The remote side's error code.</param>
    public ScriptedJob<TInput, TResult> Fail(string message, string? code = null) => Answer(Poll.Failed(message, code));

    /// <summary>Adds a step that gives any answer.</summary>
    /// <param name="outcome">The answer.</param>
    public ScriptedJob<TInput, TResult> Answer(PollOutcome<TResult> outcome) => Answer(_ => outcome);

    /// <summary>Adds a step whose answer depends on the run.</summary>
    /// <param name="answer">Gives the answer, or throws.</param>
    public ScriptedJob<TInput, TResult> Answer(Func<PollContext<TInput>, PollOutcome<TResult>> answer)
    {
        ArgumentNullException.ThrowIfNull(answer);
        return Add(answer);
    }

    /// <summary>Adds a step that throws.</summary>
    /// <param name="error">The exception.</param>
    public ScriptedJob<TInput, TResult> Throw(Exception error)
    {
        ArgumentNullException.ThrowIfNull(error);
        return Add(_ => throw error);
    }

    /// <summary>
    /// Adds a step that never answers, and ends only when its token is canceled.
    /// A <see cref="VirtualClock"/> does not wait out its grace for it.
    /// </summary>
    public ScriptedJob<TInput, TResult> Hang() => Add(null);

    /// <summary>Makes the next step take time on the run's clock.</summary>
    /// <param name="duration">How long the call lasts before it answers or throws.</param>
    public ScriptedJob<TInput, TResult> After(TimeSpan duration)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(duration, TimeSpan.Zero);
        _nextDuration = duration;
        return this;
    }

    /// <summary>Scripts the create calls.</summary>
    /// <param name="script">Adds their steps.</param>
    public ScriptedJob<TInput, TResult> OnCreate(Action<ScriptedJob<TInput, TResult>> script)
    {
        _creates = StepsOf(script);
        return this;
    }

    /// <summary>Scripts the remote cancel, to make it slow, throw or hang. Its answers are not used.</summary>
    /// <param name="script">Adds its step.</param>
    public ScriptedJob<TInput, TResult> OnCancel(Action<ScriptedJob<TInput, TResult>> script)
    {
        _cancels = StepsOf(script);
        return this;
    }

    /// <inheritdoc/>
    public ValueTask<PollOutcome<TResult>> CreateAsync(
        PollContext<TInput> context, CancellationToken cancellationToken) =>
        Next(CallKind.Create, _creates, context)?.PlayAsync(context, cancellationToken)
        ?? new(Poll.Started($"ticket-{Interlocked.Increment(ref _tickets)}"));

    /// <inheritdoc/>
    public ValueTask<PollOutcome<TResult>> PollAsync(
        PollContext<TInput> context, CancellationToken cancellationToken) =>
        Next(CallKind.Poll, _polls, context)?.PlayAsync(context, cancellationToken) ?? new(Poll.Pending());

    /// <inheritdoc/>
    public async ValueTask CancelAsync(PollContext<TInput> context, CancellationToken cancellationToken)
    {
        if (Next(CallKind.Cancel, _cancels, context) is { } step)
        {
            await step.PlayAsync(context, cancellationToken).ConfigureAwait(context.TimeProvider is IWorkTracker);
        }
    }

    private static List<Step> StepsOf(Action<ScriptedJob<TInput, TResult>> script)
    {
        ArgumentNullException.ThrowIfNull(script);
        var steps = new ScriptedJob<TInput, TResult>();
        script(steps);
        return steps._polls;
    }

    private ScriptedJob<TInput, TResult> Add(Func<PollContext<TInput>, PollOutcome<TResult>>? answer)
    {
        lock (_calls)
        {
            _polls.Add(new Step(_nextDuration, answer));
            _nextDuration = TimeSpan.Zero;
            return this;
        }
    }

    private Step? Next(CallKind kind, List<Step> steps, PollContext<TInput> context)
    {
        var call = new ScriptedCall<TInput>(
            kind, context.TimeProvider.GetUtcNow(), context.Elapsed, context.JobId, context.Input, context.Ticket);
        lock (_calls)
        {
            _calls.Add(call);
            int position = _positions.GetValueOrDefault((call.JobId, kind));
            _positions[(call.JobId, kind)] = position + 1;
            return steps.Count == 0 ? null : steps[Math.Min(position, steps.Count - 1)];
        }
    }

    /// <summary>One step of a script. A step with no answer hangs.</summary>
    private sealed record Step(TimeSpan Duration, Func<PollContext<TInput>, PollOutcome<TResult>>? Answer)
    {
        public async ValueTask<PollOutcome<TResult>> PlayAsync(
            PollContext<TInput> context, CancellationToken cancellationToken)
        {
            using IDisposable? hanging = Answer is null ? VirtualClock.Hang() : null;
            await Task
                .Delay(Answer is null ? Timeout.InfiniteTimeSpan : Duration, context.TimeProvider, cancellationToken)
                .ConfigureAwait(context.TimeProvider is IWorkTracker);
            return Answer!(context);
        }
    }
}
