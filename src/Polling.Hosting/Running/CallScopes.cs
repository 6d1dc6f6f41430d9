using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Polling.Hosting;

/// <summary>Runs one job's code in fresh scopes, and keeps the container's errors apart from the job's.</summary>
internal sealed class CallScopes(string jobName, IServiceScopeFactory scopes, JobHost host)
{
    public string JobName => jobName;

    public ILogger Logger => host.Logger;

    public IServiceScope Open() => scopes.CreateScope();

    /// <inheritdoc cref="IScopedJob{TInput, TResult}.CloseAsync"/>
    public async ValueTask CloseAsync(IDisposable? scope, bool hasCallThrown)
    {
        try
        {
            if (hasCallThrown && IsContainerDisposed())
            {
                // The host is being disposed without a stop, and has not reached the runner yet.
                // Ending the runs first keeps this error from being saved as a run's failure.
                host.Dispose();
            }

            if (scope is IServiceScope opened)
            {
                await new AsyncServiceScope(opened).DisposeAsync().ConfigureAwait(host.Clock.IsTracked);
            }
        }
        catch (Exception error)
        {
            // If this error were rethrown, it would replace the call's answer and lose a ticket.
            Log.DisposalFailed(host.Logger, jobName, error);
        }
    }

    public async ValueTask<T> RunAsync<TState, T>(Func<IServiceProvider, TState, ValueTask<T>> work, TState state)
    {
        IServiceScope? scope = null;
        bool hasThrown = true;
        try
        {
            scope = Open();
            T result = await work(scope.ServiceProvider, state).ConfigureAwait(host.Clock.IsTracked);
            hasThrown = false;
            return result;
        }
        finally
        {
            await CloseAsync(scope, hasThrown).ConfigureAwait(host.Clock.IsTracked);
        }
    }

    public Task RunAsync(Func<IServiceProvider, Task> work) => RunAsync(
        async (services, inContext) =>
        {
            await work(services).ConfigureAwait(inContext);
            return true;
        },
        host.Clock.IsTracked).AsTask();

    public bool IsContainerDisposed()
    {
        try
        {
            scopes.CreateScope().Dispose();
            return false;
        }
        catch (ObjectDisposedException)
        {
            return true;
        }
    }
}
