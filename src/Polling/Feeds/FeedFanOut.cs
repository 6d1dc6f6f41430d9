namespace Polling;

/// <summary>
/// Writes to many feeds in the background. Each method only queues a step, so it is safe and quick under any lock.
/// </summary>
internal sealed class FeedFanOut<T>(Clock clock)
{
    /// <summary>With this many items queued, items are coming faster than they can be written to the feeds.</summary>
    private const int MaxBacklog = 10_000;

    private readonly Queue<Action> _steps = new();

    // Only the steps change this set, and they run one at a time.
    private readonly HashSet<Feed<T>> _feeds = [];
    private int _waitingItems;
    private bool _isWorking;

    public bool IsEmpty
    {
        get
        {
            lock (_steps)
            {
                return !_isWorking && _feeds.Count == 0;
            }
        }
    }

    public void Add(Feed<T> feed) => Enqueue(() => _feeds.Add(feed));

    public void Remove(Feed<T> feed) => Enqueue(() => _feeds.Remove(feed));

    public void Write(T item, Func<Feed<T>, T, bool> deliver, bool mayBeSkipped)
    {
        if (IsEmpty || (mayBeSkipped && Volatile.Read(ref _waitingItems) >= MaxBacklog))
        {
            return;
        }

        Interlocked.Increment(ref _waitingItems);
        Enqueue(() =>
        {
            _feeds.RemoveWhere(feed => !deliver(feed, item));
            Interlocked.Decrement(ref _waitingItems);
        });
    }

    public void End() => Enqueue(() =>
    {
        foreach (Feed<T> feed in _feeds)
        {
            feed.End();
        }

        _feeds.Clear();
    });

    private void Enqueue(Action step)
    {
        lock (_steps)
        {
            _steps.Enqueue(step);
            if (!_isWorking)
            {
                _isWorking = true;
                clock.Post(Work);
            }
        }
    }

    private void Work()
    {
        while (NextStep() is { } step)
        {
            step();
        }
    }

    private Action? NextStep()
    {
        lock (_steps)
        {
            _isWorking = _steps.TryDequeue(out Action? step);
            return step;
        }
    }
}
