namespace Polling.Orleans;

/// <summary>Runs a reentrant grain's critical sections one at a time, in order. Only that grain may use it.</summary>
internal sealed class AsyncLock
{
    private Task _last = Task.CompletedTask;

    /// <summary>The number of sections that are running or waiting.</summary>
    public int Count { get; private set; }

    public Task RunAsync(Func<Task> work) => RunAsync(async () =>
    {
        await work();
        return true;
    });

    public async Task<T> RunAsync<T>(Func<Task<T>> work)
    {
        var done = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Task previous = _last;
        _last = done.Task;
        Count++;
        try
        {
            await previous;
            return await work();
        }
        finally
        {
            Count--;
            done.SetResult();
        }
    }
}
