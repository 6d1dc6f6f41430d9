using System.Threading.Tasks.Sources;

namespace Polling;

/// <summary>One enumeration's wait for a feed. It is reused, so that waiting allocates nothing.</summary>
internal sealed class FeedWaiter : IValueTaskSource<bool>
{
    private ManualResetValueTaskSourceCore<bool> _hasItems = new() { RunContinuationsAsynchronously = true };

    /// <summary>Whether the waiter was woken for an item. Await it once for each <see cref="Reset"/>.</summary>
    public ValueTask<bool> HasItems => new(this, _hasItems.Version);

    public void Reset() => _hasItems.Reset();

    public void Wake(bool hasItems) => _hasItems.SetResult(hasItems);

    bool IValueTaskSource<bool>.GetResult(short token) => _hasItems.GetResult(token);

    ValueTaskSourceStatus IValueTaskSource<bool>.GetStatus(short token) => _hasItems.GetStatus(token);

    void IValueTaskSource<bool>.OnCompleted(
        Action<object?> continuation, object? state, short token, ValueTaskSourceOnCompletedFlags flags) =>
        _hasItems.OnCompleted(continuation, state, token, flags);
}
