namespace Polling.Orleans;

/// <summary>Runs some of a reentrant grain's work one piece at a time, in order. It is used on that grain.</summary>
internal sealed class AsyncLock
{
    private Task _last = Task.CompletedTask;

    /// <summary>The pieces that are running or waiting.</summary>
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
