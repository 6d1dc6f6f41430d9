using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Polling.Hosting;

/// <summary>Runs one job's code in fresh scopes, keeping the container's troubles apart from the job's.</summary>
internal sealed class CallScopes(string jobName, IServiceScopeFactory scopes, JobHost host)
{
    public string JobName => jobName;

    public ILogger Logger => host.Logger;

    public async ValueTask<T> RunAsync<TState, T>(Func<IServiceProvider, TState, ValueTask<T>> work, TState state)
    {
        AsyncServiceScope? scope = null;
        try
        {
            scope = scopes.CreateAsyncScope();
            return await work(scope.Value.ServiceProvider, state).ConfigureAwait(host.Clock.IsTracked);
        }
        catch (Exception) when (IsContainerDisposed())
        {
            // The host is being disposed without a stop, and has not reached the runner yet.
            // Ending the runs first keeps this error from being saved as a job's failure.
            host.Dispose();
            throw;
        }
        finally
        {
            try
            {
                if (scope is { } made)
                {
                    await made.DisposeAsync().ConfigureAwait(host.Clock.IsTracked);
                }
            }
            catch (Exception error)
            {
                // Thrown on, it would replace the call's answer and lose a ticket.
                Log.DisposalFailed(host.Logger, jobName, error);
            }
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
