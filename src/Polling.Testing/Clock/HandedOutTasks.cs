namespace Polling.Testing;

/// <summary>Tells when a goal's target may be about to complete on the thread pool.</summary>
/// <remarks>
/// If a task completes just as somebody begins to await it, the runtime queues their continuation to the pool, where
/// the clock cannot see it. That can happen only to a task which a thread was handed unfinished, and which completed
/// before that thread came to set its goal.
/// </remarks>
internal sealed class HandedOutTasks
{
    // Only two tasks are kept: the first is the likeliest to have completed, and the last the likeliest to be awaited.
    private readonly WeakReference<Task?> _first = new(null);
    private readonly WeakReference<Task?> _last = new(null);
    private Thread? _thread;

    public void Add(Task unfinished)
    {
        if (_thread != Thread.CurrentThread)
        {
            _thread = Thread.CurrentThread;
            _first.SetTarget(unfinished);
        }

        _last.SetTarget(unfinished);
    }

    /// <summary>Forgets the tasks.</summary>
    /// <returns>Whether a task that was handed to this thread has completed.</returns>
    public bool TakeAnyCompleted()
    {
        bool areOwn = _thread == Thread.CurrentThread;
        _thread = null;
        return areOwn && (HasCompleted(_first) || HasCompleted(_last));

        // A task that has been garbage-collected counts as completed.
        static bool HasCompleted(WeakReference<Task?> weak) => !weak.TryGetTarget(out Task? task) || task.IsCompleted;
    }
}
