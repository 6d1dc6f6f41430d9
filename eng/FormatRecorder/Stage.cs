using Polling;

namespace FormatRecorder;

/// <summary>A stage of a chain. It gives a ticket, then a partial result, and then its input with its own name added.</summary>
internal sealed class Stage(string name, Action<string, string, PollContext<string>>? onCall = null) : IPollingJob<string, string>
{
    /// <summary>The stages a, b and c, joined from the left or from the right.</summary>
    public static IPollingJob<string, string> Chain(string nesting, Func<string, IPollingJob<string, string>> stage) =>
        nesting == "left"
            ? stage("a").Then(stage("b")).Then(stage("c"))
            : stage("a").Then(stage("b").Then(stage("c")));

    public ValueTask<PollOutcome<string>> CreateAsync(PollContext<string> context, CancellationToken cancellationToken)
    {
        onCall?.Invoke(name, "create", context);
        return new(Poll.Started($"ticket-{name}"));
    }

    public ValueTask<PollOutcome<string>> PollAsync(PollContext<string> context, CancellationToken cancellationToken)
    {
        onCall?.Invoke(name, "poll", context);
        return new(context.TryGetPartial(out string? _)
            ? Poll.Done($"{context.Input} {name}")
            : Poll.Pending().WithPartial($"half of {name}"));
    }
}
