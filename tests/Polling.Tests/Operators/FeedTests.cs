namespace Polling.Tests;

public sealed class FeedTests
{
    private readonly Feed<int> _feed = new(Clock.Default, capacity: 2);

    [Fact]
    public async Task A_reader_can_count_and_peek_and_completion_waits_for_the_last_read()
    {
        Task completion = _feed.Completion;
        Assert.Equal((true, true, false), (_feed.TryWrite(1), _feed.TryWrite(2), _feed.TryWrite(3)));
        _feed.End();

        Assert.Equal((false, false), (_feed.Overwrite(4), completion.IsCompleted));
        Assert.True(_feed is { CanCount: true, CanPeek: true, Count: 2 } && _feed.TryPeek(out int first) && first == 1);
        Assert.Equal([1, 2], _feed.Drain());
        await completion;
    }

    [Fact]
    public async Task A_canceled_read_loses_no_item()
    {
        using var cancel = new CancellationTokenSource();
        Task<int> read = _feed.ReadAsync(cancel.Token).AsTask();

        await cancel.CancelAsync();
        _feed.TryWrite(1);

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => read);
        await Assert.ThrowsAnyAsync<OperationCanceledException>(async () => await _feed.WaitToReadAsync(cancel.Token));
        Assert.Equal([1], _feed.Drain());
    }

    [Fact]
    public async Task Every_waiting_reader_is_woken_and_the_end_reaches_them_and_a_waiting_writer()
    {
        (Task<bool> one, Task<bool> other) = (_feed.WaitToReadAsync().AsTask(), _feed.WaitToReadAsync().AsTask());
        _feed.TryWrite(1);
        Assert.All(await Task.WhenAll(one, other).WaitAsync(Patience), Assert.True);
        Task room = _feed.WaitForRoom(1)!;

        _feed.End();

        Assert.True(room.IsCompleted);
    }

    [Fact]
    public async Task An_enumeration_that_is_canceled_as_it_waits_loses_no_item_and_leaves_the_feed_to_the_next()
    {
        using var cancel = new CancellationTokenSource();
        Task<List<int>> canceled = _feed.ReadAllAsync(cancel.Token).ToListAsync().AsTask();

        await cancel.CancelAsync();
        var error = await Assert.ThrowsAnyAsync<OperationCanceledException>(() => canceled);
        Task<List<int>> next = _feed.ReadAllAsync().ToListAsync().AsTask();
        _feed.TryWrite(1);
        _feed.End();

        Assert.Equal(cancel.Token, error.CancellationToken);
        Assert.Equal([1], await next.WaitAsync(Patience));
    }

    [Fact]
    public async Task Enumerations_that_share_a_feed_get_each_item_once_and_all_get_its_error()
    {
        var feed = new Feed<int>(Clock.Default, int.MaxValue);
        var seen = new Recorder<int>();
        Task[] readers = [.. Enumerable.Range(0, 3).Select(_ => Assert.ThrowsAsync<IOException>(async () =>
        {
            await foreach (int item in feed.ReadAllAsync().ConfigureAwait(false))
            {
                seen.Report(item);
            }
        }))];

        Parallel.For(0, 20_000, item => feed.TryWrite(item));
        feed.End(new IOException());

        await Task.WhenAll(readers).WaitAsync(Patience);
        Assert.Equal(Enumerable.Range(0, 20_000), seen.Items.Order());
    }

    [Fact]
    public void An_empty_feed_is_complete_as_soon_as_it_ends()
    {
        Task completion = _feed.Completion;

        _feed.End();

        Assert.True(completion.IsCompletedSuccessfully);
    }

    [Fact]
    public async Task A_waiter_never_resumes_inside_the_write()
    {
        int writer = 0;
        Task<bool> inside = _feed.WaitToReadAsync().AsTask().ContinueWith(
            _ => Volatile.Read(ref writer) == Environment.CurrentManagedThreadId, CancellationToken.None, TaskContinuationOptions.ExecuteSynchronously, TaskScheduler.Default);

        Volatile.Write(ref writer, Environment.CurrentManagedThreadId);
        _feed.TryWrite(1);
        Volatile.Write(ref writer, 0);

        Assert.False(await inside);
    }
}
