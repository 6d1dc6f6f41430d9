using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using System.Threading.Channels;

namespace Polling;

/// <summary>
/// A running operator's reading side: it pushes each source's values in, under one lock, for as long as there is room.
/// </summary>
[SuppressMessage(
    "Design", "CA1001", Justification = "The token source has no timer, and a source may use its token for any time.")]
internal abstract class Stage(Clock clock)
{
    /// <summary>The values that an operator keeps for a slow consumer, unless it says otherwise.</summary>
    public const int Buffer = 64;

    private const int ValuesPerYield = 1024;

    private static readonly TimeSpan DisposalGrace = TimeSpan.FromMilliseconds(250);

    private readonly CancellationTokenSource _stop = new();
    private readonly List<Task> _pumps = [];
    private volatile bool _stopped;

    protected Lock Lock { get; } = new();

    protected Clock Clock => clock;

    protected bool IsStopped => _stopped;

    /// <summary>
    /// Gives the sources a moment to run their <c>finally</c> blocks.
    /// A source that ignores its token must not hang the consumer.
    /// </summary>
    public async Task WaitForSourcesAsync()
    {
        Task pumps;
        lock (Lock)
        {
            pumps = Task.WhenAll(_pumps);
        }

        if (!pumps.IsCompleted)
        {
            using IDisposable? tracked = clock.Tracker?.BeginCall("the disposal of an operator's source");
            var waited = clock.NewPromise<bool>();

            // This method must not resume on the thread pool, where a tracking clock would lose sight of the consumer.
            Task grace = pumps.WaitAsync(DisposalGrace, TimeProvider.System);
            grace.Forget();
            grace.ConfigureAwait(false).GetAwaiter()
                .OnCompleted(() => clock.Complete(static waited => waited.TrySetResult(true), waited));
            await waited.Task.ConfigureAwait(false);
        }
    }

    /// <summary>Null if there is room for another value; else a task after which to ask again.</summary>
    protected abstract Task? WaitForRoom();

    /// <summary>How many values may be taken from a channel in one burst, given that there is room.</summary>
    /// <remarks>
    /// A burst that has been taken is lost if the operator ends meanwhile, as at a timeout or a cancel.
    /// </remarks>
    protected virtual int CountRoom() => 1;

    /// <summary>
    /// Starts reading a source. The callbacks run under the lock, and never after <see cref="StopReading"/>.
    /// </summary>
    protected void Read<T>(Source<T> source, Action<T> onValue, Action<Exception?> onEnd) =>
        ReadInBursts(source, values => values.ForEach(onValue), onEnd);

    /// <summary>
    /// As <see cref="Read"/>, but values that were waiting in a channel come together, up to <see cref="CountRoom"/>.
    /// </summary>
    protected void ReadInBursts<T>(Source<T> source, Action<List<T>> onValues, Action<Exception?> onEnd)
    {
        Task pump = clock.Start(() => PumpAsync(source, onValues, onEnd));
        lock (Lock)
        {
            _pumps.Add(pump);
        }
    }

    protected void StopReading()
    {
        Debug.Assert(Lock.IsHeldByCurrentThread);
        _stopped = true;
        clock.Cancel(_stop);
    }

    private async Task PumpAsync<T>(Source<T> source, Action<List<T>> onValues, Action<Exception?> onEnd)
    {
        Exception? failure = null;
        try
        {
            Task pump = source.Reader is null
                ? PumpSequenceAsync(source.Sequence!, onValues)
                : PumpChannelAsync(source.Reader, onValues);
            await pump.ConfigureAwait(clock.IsTracked);
        }
        catch (Exception error)
        {
            failure = error;
        }

        Push(onEnd, failure);
    }

    // A canceled ReadAsync can lose an item; a canceled WaitToReadAsync cannot.
    private async Task PumpChannelAsync<T>(ChannelReader<T> reader, Action<List<T>> onValues)
    {
        List<T> burst = [];
        int sinceYield = 0;
        while (await FindRoomAsync().ConfigureAwait(clock.IsTracked) is > 0 and var room)
        {
            int taken = PushAvailable(reader, room, burst, onValues);
            if (taken == 0 && !await reader.WaitToReadAsync(_stop.Token).ConfigureAwait(clock.IsTracked))
            {
                return;
            }

            sinceYield += Math.Max(1, taken);
            if (sinceYield >= ValuesPerYield)
            {
                sinceYield = 0;
                await clock.Yield();
            }
        }
    }

    // The reader may be the user's own, so it is read outside the lock.
    private int PushAvailable<T>(ChannelReader<T> reader, int room, List<T> burst, Action<List<T>> onValues)
    {
        try
        {
            while (burst.Count < room && !_stopped && reader.TryRead(out T? value))
            {
                burst.Add(value);
            }

            return burst.Count;
        }
        finally
        {
            // Push even if the reader throws, so that the values before the error are not lost.
            if (burst.Count > 0)
            {
                Push(onValues, burst);
                burst.Clear();
            }
        }
    }

    private async Task PumpSequenceAsync<T>(IAsyncEnumerable<T> sequence, Action<List<T>> onValues)
    {
        // A sequence may block before its first await, which must not hold up the consumer.
        await clock.Yield();
        List<T> one = new(capacity: 1);
        IAsyncEnumerator<T> values = sequence.GetAsyncEnumerator(_stop.Token);
        await using (values.ConfigureAwait(clock.IsTracked))
        {
            int count = 0;
            while (await FindRoomAsync().ConfigureAwait(clock.IsTracked) > 0
                && await values.MoveNextAsync().ConfigureAwait(clock.IsTracked))
            {
                one.Add(values.Current);
                Push(onValues, one);
                one.Clear();
                if (++count % ValuesPerYield == 0)
                {
                    await clock.Yield();
                }
            }
        }
    }

    /// <returns>How many values to take, or 0 once the operator has stopped.</returns>
    private async ValueTask<int> FindRoomAsync()
    {
        while (true)
        {
            Task? room;
            lock (Lock)
            {
                if (_stopped)
                {
                    return 0;
                }

                room = WaitForRoom();
                if (room is null)
                {
                    return CountRoom();
                }
            }

            await room.ConfigureAwait(clock.IsTracked);
        }
    }

    private void Push<T>(Action<T> push, T value)
    {
        lock (Lock)
        {
            if (!_stopped)
            {
                push(value);
            }
        }
    }
}
