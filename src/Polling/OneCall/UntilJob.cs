namespace Polling;

/// <summary>
/// The job behind <c>Poll.UntilAsync</c>. The delegates are its input, so one instance serves every use.
/// </summary>
internal sealed class UntilJob<T> : IPollingJob<UntilJob<T>.Condition, T>
{
    public static readonly UntilJob<T> Instance = new();

    // The run starts with a ticket, so this is never called. A create could only fetch the value too.
    public ValueTask<PollOutcome<T>> CreateAsync(PollContext<Condition> context, CancellationToken cancellationToken) =>
        PollAsync(context, cancellationToken);

    public async ValueTask<PollOutcome<T>> PollAsync(
        PollContext<Condition> context, CancellationToken cancellationToken)
    {
        T value = await context.Input.Fetch(cancellationToken).ConfigureAwait(context.TimeProvider is IWorkTracker);
        return context.Input.IsDone(value) ? Poll.Done(value) : Poll.Pending();
    }

    internal readonly record struct Condition(Func<CancellationToken, ValueTask<T>> Fetch, Func<T, bool> IsDone);
}
