using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Threading.Channels;

namespace Polling;

/// <summary>The channel behind every reader that the library hands out. It may be written under a lock.</summary>
/// <remarks>
/// A framework channel wakes its readers through the thread pool, where a tracking clock cannot see them,
/// and a bounded one can lose an item to a canceled read. This one hands items over only in <see cref="TryRead"/>.
/// </remarks>
internal sealed class Feed<T>(Clock clock, int capacity) : ChannelReader<T>
{
    private readonly Queue<T> _items = new();
    private FeedWaiter? _parked;
    private TaskCompletionSource<bool>? _readable;
    private TaskCompletionSource<bool>? _drained;
    private TaskCompletionSource<bool>? _room;
    private CancellationTokenRegistration _cancellation;
    private Exception? _error;
    private bool _ended;

    public Clock Clock => clock;

    public override bool CanCount => true;

    public override bool CanPeek => true;

    public override int Count
    {
        get
        {
            lock (_items)
            {
                return _items.Count;
            }
        }
    }

    public override Task Completion
    {
        get
        {
            lock (_items)
            {
                if (_drained is null)
                {
                    _drained = clock.NewPromise<bool>();
                    if (_ended && _items.Count == 0)
                    {
                        SettleCompletion();
                    }
                }

                return _drained.Task;
            }
        }
    }

    /// <summary>Adds an item unless the feed is full or has ended.</summary>
    public bool TryWrite(T item)
    {
        lock (_items)
        {
            return TryAdd(item);
        }
    }

    /// <summary>Adds an item, dropping the oldest if the feed is full.</summary>
    /// <returns>False if the feed has ended.</returns>
    public bool Overwrite(T item)
    {
        lock (_items)
        {
            if (!_ended && _items.Count >= capacity)
            {
                _items.Dequeue();
            }

            return TryAdd(item);
        }
    }

    /// <summary>
    /// Null if the feed is below the limit or has ended; else a task that completes at the next read.
    /// </summary>
    public Task? WaitForRoom(int limit)
    {
        lock (_items)
        {
            return _ended || _items.Count < limit ? null : (_room ??= clock.NewPromise<bool>()).Task;
        }
    }

    /// <summary>Ends the feed. Readers get what it holds first.</summary>
    public void End(Exception? error = null)
    {
        lock (_items)
        {
            if (_ended)
            {
                return;
            }

            _ended = true;
            _error = error;
            _cancellation.Unregister();
            WakeReaders();
            WakeWriters();
            ReportIfDrained();
        }
    }

    /// <summary>Ends the feed when the token is canceled, and then calls <paramref name="detach"/>.</summary>
    public void EndWhenCanceled(Action<Feed<T>> detach, CancellationToken cancellationToken)
    {
        if (!cancellationToken.CanBeCanceled)
        {
            return;
        }

        CancellationTokenRegistration registration = cancellationToken.UnsafeRegister(
            (_, token) =>
            {
                End(new OperationCanceledException(token));
                detach(this);
            },
            null);

        lock (_items)
        {
            _cancellation = registration;
            if (_ended)
            {
                registration.Unregister();
            }
        }
    }

    public override bool TryRead([MaybeNullWhen(false)] out T item)
    {
        lock (_items)
        {
            if (!_items.TryDequeue(out item))
            {
                return false;
            }

            WakeWriters();
            ReportIfDrained();
            return true;
        }
    }

    public override bool TryPeek([MaybeNullWhen(false)] out T item)
    {
        lock (_items)
        {
            return _items.TryPeek(out item);
        }
    }

    public override ValueTask<bool> WaitToReadAsync(CancellationToken cancellationToken = default)
    {
        if (cancellationToken.IsCancellationRequested)
        {
            return ValueTask.FromCanceled<bool>(cancellationToken);
        }

        lock (_items)
        {
            if (_items.Count > 0)
            {
                return new(true);
            }

            if (_ended)
            {
                return _error is null ? new(false) : ValueTask.FromException<bool>(_error);
            }

            return new(clock.Wait((_readable ??= clock.NewPromise<bool>()).Task, cancellationToken));
        }
    }

    public override IAsyncEnumerable<T> ReadAllAsync(CancellationToken cancellationToken = default) =>
        clock.IsTracked ? base.ReadAllAsync(cancellationToken) : ReadAllWithOneWaiterAsync(cancellationToken);

    // The base class would allocate a task and a registration for each wait.
    private async IAsyncEnumerable<T> ReadAllWithOneWaiterAsync(
        [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        var waiter = new FeedWaiter();
        using CancellationTokenRegistration registration = cancellationToken.UnsafeRegister(_ => Unpark(waiter), null);
        while (true)
        {
            bool hasItems = TryPark(waiter, cancellationToken) && await waiter.HasItems.ConfigureAwait(false);

            // WaitToReadAsync reports everything else: an end, an error or a cancel.
            if (!hasItems && !await WaitToReadAsync(cancellationToken).ConfigureAwait(false))
            {
                yield break;
            }

            while (TryRead(out T? item))
            {
                yield return item;
            }
        }
    }

    /// <returns>False if there is no need to wait, or another reader is parked.</returns>
    private bool TryPark(FeedWaiter waiter, CancellationToken cancellationToken)
    {
        lock (_items)
        {
            if (_items.Count > 0 || _ended || _parked is not null || cancellationToken.IsCancellationRequested)
            {
                return false;
            }

            waiter.Reset();
            _parked = waiter;
            return true;
        }
    }

    private void Unpark(FeedWaiter waiter)
    {
        lock (_items)
        {
            if (_parked == waiter)
            {
                _parked = null;
                waiter.Wake(hasItems: false);
            }
        }
    }

    private bool TryAdd(T item)
    {
        if (_ended || _items.Count >= capacity)
        {
            return false;
        }

        _items.Enqueue(item);
        WakeReaders();
        return true;
    }

    private void WakeReaders()
    {
        Debug.Assert(Monitor.IsEntered(_items));
        _parked?.Wake(hasItems: _items.Count > 0);
        _parked = null;

        if (_readable is { } readable)
        {
            _readable = null;
            bool hasItems = _items.Count > 0;
            clock.Complete(
                static wake => wake.readable.Settle(wake.hasItems, wake.error),
                (readable, hasItems, error: hasItems ? null : _error));
        }
    }

    private void WakeWriters()
    {
        if (_room is { } room)
        {
            _room = null;
            clock.Complete(static room => room.TrySetResult(true), room);
        }
    }

    private void ReportIfDrained()
    {
        if (_ended && _items.Count == 0 && _drained is not null)
        {
            clock.Complete(static feed => feed.SettleCompletion(), this);
        }
    }

    private void SettleCompletion() => _drained!.Settle(true, _error);
}
