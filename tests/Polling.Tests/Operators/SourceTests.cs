using System.Threading.Channels;
using Microsoft.Extensions.Time.Testing;

namespace Polling.Tests;

/// <summary>How operators treat a source that is quick, slow to start or to stop, or ahead of a late timer.</summary>
public sealed class SourceTests
{
    private readonly VirtualClock _clock = NewClock();

    public static TheoryData<string> Untimed => ["Merge", "Share"];

    [Fact]
    public void An_operator_with_no_period_runs_on_the_clock_that_it_is_given_or_else_on_that_of_its_source()
    {
        VirtualClock other = NewClock();
        ChannelReader<int> ours = new Feed<int>(new Clock(_clock), 1), theirs = new Feed<int>(new Clock(other), 1), plain = Channel.CreateUnbounded<int>();
        static TimeProvider? ClockOf<T>(ChannelReader<T> output) => Source.Of(output).Clock;

        Assert.All(
            [ClockOf(plain.Merge(ours)), ClockOf(ours.Share(1)[0]), ClockOf(ours.CombineLatest(theirs)), ClockOf(ours.CombineLatest(plain)), ClockOf(plain.CombineLatest(ours))],
            clock => Assert.Same(_clock, clock));
        Assert.All([ClockOf(plain.Merge(ours, other)), ClockOf(ours.Share(1, other)[0]), ClockOf(ours.CombineLatest(plain, other))], clock => Assert.Same(other, clock));
    }

    [Fact]
    public async Task A_burst_is_taken_only_as_far_as_there_is_room_and_comes_out_whole()
    {
        var source = Channel.CreateUnbounded<int>();
        Enumerable.Range(0, 1000).ToList().ForEach(value => source.Writer.TryWrite(value));

        ChannelReader<int> output = source.Reader.Timeout(Sec(5), _clock);
        await _clock.AdvanceAsync(Sec(1));
        Assert.Equal((64, 936), (output.Count, source.Reader.Count));
        source.Writer.Complete();

        Assert.Equal(Enumerable.Range(0, 1000), await _clock.RunUntilAsync(output.ReadAllAsync().ToListAsync().AsTask()));
    }

    [Fact]
    public async Task A_channel_that_throws_amid_a_burst_loses_none_of_the_values_before_that()
    {
        ChannelReader<int> output = new ThrowsAtThird().Debounce(Sec(1), _clock);

        Assert.Equal(2, await _clock.RunUntilAsync(output.ReadAsync().AsTask()));
        await Assert.ThrowsAsync<IOException>(() => _clock.RunUntilAsync(output.Completion));
    }

    [Theory]
    [MemberData(nameof(Untimed))]
    public async Task A_canceled_sequence_gives_none_of_the_values_that_it_holds(string name)
    {
        using var cancel = new CancellationTokenSource();
        await using IAsyncEnumerator<int> values = Apply(name, AsyncEnumerable.Range(0, 10)).GetAsyncEnumerator(cancel.Token);
        await _clock.RunUntilAsync(values.MoveNextAsync());

        await cancel.CancelAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(async () => await values.MoveNextAsync());
    }

    [Theory]
    [MemberData(nameof(Untimed))]
    public async Task A_consumer_that_leaves_waits_for_the_source_to_clean_up_but_not_for_good(string name)
    {
        var inCleanUp = new TaskCompletionSource();
        async IAsyncEnumerable<int> Tidy()
        {
            try
            {
                while (true)
                {
                    yield return 1;
                }
            }
            finally
            {
                inCleanUp.SetResult();
                await new TaskCompletionSource().Task;
            }
        }

        IAsyncEnumerator<int> values = Apply(name, Tidy()).GetAsyncEnumerator();
        await _clock.RunUntilAsync(values.MoveNextAsync());

        (bool leftAtOnce, Task leaving) = await AloneAsync(() =>
        {
            Task disposal = values.DisposeAsync().AsTask();
            return (disposal.IsCompleted, disposal);
        });

        Assert.False(leftAtOnce);
        await Task.WhenAll(leaving, inCleanUp.Task).WaitAsync(Patience);
    }

    [Fact]
    public async Task A_sequence_that_blocks_before_its_first_value_does_not_block_the_caller()
    {
        using var release = new ManualResetEventSlim();
        async IAsyncEnumerable<bool> Blocking()
        {
            yield return release.Wait(Patience);
        }

        ChannelReader<bool> output = Blocking().ToChannel();
        release.Set();

        Assert.Equal([true], await output.ToListAsync());
    }

    [Fact]
    public async Task A_flood_is_read_in_turns_so_that_it_does_not_hold_its_thread()
    {
        var source = Channel.CreateUnbounded<int>();
        Assert.All(Enumerable.Range(0, 5000), value => Assert.True(source.Writer.TryWrite(value)));

        int unread = await AloneAsync(() =>
        {
            _ = source.Reader.Debounce(Sec(1), _clock);
            return source.Reader.Count;
        });

        Assert.InRange(unread, 3000, 4500);
    }

    [Fact]
    public async Task A_value_that_waits_to_be_read_shows_that_the_source_is_not_silent()
    {
        var source = new StalledReader();
        var clock = new FakeTimeProvider();
        ChannelReader<int> output = source.Timeout(Sec(5), clock);

        source.HasValue = true;
        clock.Advance(Sec(5));
        source.HasValue = false;
        clock.Advance(Sec(4));
        Assert.False(output.Completion.IsCompleted);

        clock.Advance(Sec(1));
        await Assert.ThrowsAsync<TimeoutException>(() => output.Completion.WaitAsync(Patience));
    }

    [Fact]
    public async Task A_value_or_an_end_that_is_seen_before_a_late_timer_is_no_timeout()
    {
        var late = new DeafClock(_clock);
        var source = Channel.CreateUnbounded<int>();
        ChannelReader<int> output = source.Reader.Timeout(Sec(5), late);

        await _clock.AdvanceAsync(Sec(6));
        source.Writer.TryWrite(1);
        await _clock.AdvanceAsync(Sec(6));
        source.Writer.Complete();

        Assert.Equal([1], await output.ToListAsync());
    }

    [Fact]
    public async Task What_a_late_timer_owes_is_delivered_before_the_end()
    {
        var source = Channel.CreateUnbounded<int>();
        ChannelReader<int> output = source.Reader.Throttle(Sec(5), new DeafClock(_clock), latest: false);
        Assert.All([1, 2, 3], value => Assert.True(source.Writer.TryWrite(value)));

        await _clock.AdvanceAsync(Sec(6));
        source.Writer.Complete();

        Assert.Equal([1, 2, 3], await output.ToListAsync());
    }

    /// <summary>The clock runs one thing at a time, so no operator moves on during this.</summary>
    private Task<T> AloneAsync<T>(Func<T> work)
    {
        var result = new TaskCompletionSource<T>(TaskCreationOptions.RunContinuationsAsynchronously);
        ((IWorkTracker)_clock).Context.Post(_ => result.SetResult(work()), null);
        return result.Task;
    }

    private IAsyncEnumerable<int> Apply(string name, IAsyncEnumerable<int> source) =>
        name == "Share" ? source.Share(timeProvider: _clock) : source.Merge(AsyncEnumerable.Empty<int>(), _clock);

    /// <summary>Time passes, and no timer rings.</summary>
    private sealed class DeafClock(VirtualClock inner) : TimeProvider, IWorkTracker
    {
        public override long TimestampFrequency => inner.TimestampFrequency;

        public SynchronizationContext Context => ((IWorkTracker)inner).Context;

        public override long GetTimestamp() => inner.GetTimestamp();

        public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period) => inner.CreateTimer(_ => { }, null, dueTime, period);

        public IDisposable BeginCall(string description) => ((IWorkTracker)inner).BeginCall(description);

        public void WaitsFor(Task task) => ((IWorkTracker)inner).WaitsFor(task);
    }

    /// <summary>A channel whose reader is never woken, as when the pool is starved.</summary>
    private sealed class StalledReader : ChannelReader<int>
    {
        public bool HasValue { get; set; }

        public override bool TryPeek(out int item) => (item = 0) == 0 && HasValue;

        public override bool TryRead(out int item) => (item = 0) != 0;

        public override ValueTask<bool> WaitToReadAsync(CancellationToken cancellationToken = default) => new(new TaskCompletionSource<bool>().Task);
    }

    private sealed class ThrowsAtThird : ChannelReader<int>
    {
        private int _reads;

        public override bool TryRead(out int item)
        {
            item = ++_reads;
            return item < 3 ? true : throw new IOException();
        }

        public override ValueTask<bool> WaitToReadAsync(CancellationToken cancellationToken = default) => new(true);
    }
}
