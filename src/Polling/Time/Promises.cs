namespace Polling;

/// <summary>
/// Helpers for tasks that may have no waiter, and so must not raise
/// <see cref="TaskScheduler.UnobservedTaskException"/>.
/// </summary>
internal static class Promises
{
    /// <summary>Completes a promise with the error, or with the value if there is none.</summary>
    public static void Settle<T>(this TaskCompletionSource<T> promise, T value, Exception? error)
    {
        if (error is null)
        {
            promise.TrySetResult(value);
        }
        else if (error is OperationCanceledException canceled)
        {
            promise.TrySetFromTask(CanceledWith<T>(canceled));
        }
        else
        {
            promise.TrySetException(error);
            promise.Task.Forget();
        }
    }

    public static void Forget(this Task task)
    {
        if (task.IsCompleted)
        {
            _ = task.Exception;
        }
        else
        {
            task.ContinueWith(
                static ended => ended.Exception,
                CancellationToken.None,
                TaskContinuationOptions.OnlyOnFaulted | TaskContinuationOptions.ExecuteSynchronously,
                TaskScheduler.Default);
        }
    }

    /// <summary>
    /// Rethrows a failure as an unhandled exception. The engine's own background work fails only through a bug, which
    /// must not show as a run that hangs.
    /// </summary>
    public static async void CrashOnFailure(this Task task) => await task.ConfigureAwait(false);

    // Only a method builder can make a canceled task that keeps its exception, and with it the message.
    private static Task<T> CanceledWith<T>(OperationCanceledException canceled)
    {
        var builder = System.Runtime.CompilerServices.AsyncTaskMethodBuilder<T>.Create();
        builder.SetException(canceled);
        return builder.Task;
    }
}
