namespace Polling.Hosting;

/// <summary>Resolves the real job from a fresh scope for each call, so that a run of an hour holds no service meanwhile.</summary>
internal sealed class ScopedJob<TInput, TResult>(CallScopes scopes, Func<IServiceProvider, IPollingJob<TInput, TResult>> factory)
    : IPollingJob<TInput, TResult>, IMayBeChain
{
    private volatile Tuple<IChainLayout?>? _chain;

    public ValueTask<PollOutcome<TResult>> CreateAsync(PollContext<TInput> context, CancellationToken cancellationToken) =>
        scopes.RunAsync(static (services, call) => call.factory(services).CreateAsync(call.context, call.cancellationToken), (factory, context, cancellationToken));

    public ValueTask<PollOutcome<TResult>> PollAsync(PollContext<TInput> context, CancellationToken cancellationToken) =>
        scopes.RunAsync(static (services, call) => call.factory(services).PollAsync(call.context, call.cancellationToken), (factory, context, cancellationToken));

    public ValueTask CancelAsync(PollContext<TInput> context, CancellationToken cancellationToken)
    {
        bool hasNoCancel = false;
        Task scoped = scopes.RunAsync(services =>
        {
            ValueTask cancel = factory(services).CancelAsync(context, cancellationToken);
            hasNoCancel = cancel == NoCancel.Result;
            return cancel.AsTask();
        });
        return hasNoCancel && scoped.IsCompletedSuccessfully ? NoCancel.Result : new(scoped);
    }

    public bool IsCreateIdempotent(PollContext<TInput> context) => Ask(job => job.IsCreateIdempotent(context));

    // Only the stages' names and types are used, so it does not matter that their scope is gone.
    public IChainLayout? FindChain() => (_chain ??= new(Ask(job => (job as IMayBeChain)?.FindChain()))).Item1;

    private T Ask<T>(Func<IPollingJob<TInput, TResult>, T> question)
    {
        // Only the scope's disposal can be asynchronous, and that need not be waited for.
        T answer = default!;
        Task asked = scopes.RunAsync(services => Task.FromResult(answer = question(factory(services))));
        if (asked.IsCompleted)
        {
            asked.GetAwaiter().GetResult();
        }

        asked.Forget();
        return answer;
    }
}
