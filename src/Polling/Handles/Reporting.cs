using System.Threading.Channels;

namespace Polling;

/// <summary>Waits that report a run's updates, and a run that lives only as long as its caller wants it.</summary>
internal static class Reporting
{
    /// <summary>
    /// This is large, so that a reporter that keeps up on average misses nothing. A feed grows only as it fills.
    /// </summary>
    private const int Capacity = 10_000;

    public static async Task<TResult> WaitAsync<TResult>(
        JobHandle<TResult> handle, IProgress<JobUpdate<TResult>> progress, CancellationToken cancellationToken)
    {
        using var watching = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        try
        {
            await ReportAsync(handle.Watch(Capacity, watching.Token), progress).ConfigureAwait(false);
        }
        catch (OperationCanceledException) when (cancellationToken.IsCancellationRequested)
        {
            throw new OperationCanceledException(cancellationToken);
        }
        catch
        {
            // CancelAsync would hop to the thread pool, and a test's clock would run on without waiting for it.
            watching.Cancel();
            throw;
        }

        return await handle.WaitAsync(CancellationToken.None).ConfigureAwait(false);
    }

    /// <summary>
    /// Starts watching a run now, for a caller that may hold a lock, and reports its updates once the returned function
    /// is called.
    /// </summary>
    public static Func<Task<TResult>> Prepare<TResult>(
        JobHandle<TResult> handle, IProgress<JobUpdate<TResult>> progress)
    {
        ChannelReader<JobUpdate<TResult>> updates = handle.Watch(Capacity);
        return () =>
        {
            Task<TResult> result = RunAsync();
            result.Forget();
            return result;
        };

        async Task<TResult> RunAsync()
        {
            try
            {
                await ReportAsync(updates, progress).ConfigureAwait(false);
            }
            catch
            {
                await handle.CancelAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                throw;
            }

            return await handle.WaitAsync().ConfigureAwait(false);
        }
    }

    private static async Task ReportAsync<T>(ChannelReader<T> updates, IProgress<T> progress)
    {
        await foreach (T update in updates.ReadAllAsync().ConfigureAwait(false))
        {
            progress.Report(update);
        }
    }
}
