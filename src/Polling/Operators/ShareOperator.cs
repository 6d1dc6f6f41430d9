using System.Runtime.CompilerServices;

namespace Polling;

/// <summary>
/// Reads a source once, for several readers. It starts when enough have joined, and stops when the last has left.
/// </summary>
internal sealed class ShareOperator<T>(Source<T> source, TimeProvider? timeProvider, int readersToStart)
    : Stage(new Clock(timeProvider ?? source.Clock))
{
    private readonly List<Feed<T>> _readers = [];
    private bool _hasStarted;

    /// <summary>Adds a reader, which leaves when its token is canceled.</summary>
    /// <returns>Null if the operator has stopped.</returns>
    public Feed<T>? Join(CancellationToken cancellationToken)
    {
        var reader = new Feed<T>(Clock, int.MaxValue);
        bool starts;
        lock (Lock)
        {
            if (IsStopped)
            {
                return null;
            }

            _readers.Add(reader);
            starts = !_hasStarted && _readers.Count >= readersToStart;
            _hasStarted |= starts;
        }

        reader.EndWhenCanceled(canceled => Leave(canceled), cancellationToken);
        if (starts)
        {
            Read(source, value => _readers.ForEach(each => each.TryWrite(value)), End);
        }

        return reader;
    }

    /// <returns>Whether the operator has stopped.</returns>
    public bool Leave(Feed<T> reader)
    {
        lock (Lock)
        {
            reader.End();
            if (_readers.Remove(reader) && _readers.Count == 0 && _hasStarted)
            {
                StopReading();
            }

            return IsStopped;
        }
    }

    // The slowest reader sets the pace.
    protected override Task? WaitForRoom() =>
        _readers.Select(reader => reader.WaitForRoom(Buffer)).FirstOrDefault(room => room is not null);

    private void End(Exception? error)
    {
        StopReading();
        _readers.ForEach(reader => reader.End(error));
        _readers.Clear();
    }
}

/// <summary>A sequence whose enumerations share one reading of the source, for as long as any of them lasts.</summary>
internal sealed class SharedSequence<T>(Source<T> source, TimeProvider? timeProvider, int readersToStart)
{
    private ShareOperator<T> _reading = new(source, timeProvider, readersToStart);

    public async IAsyncEnumerable<T> ReadAsync([EnumeratorCancellation] CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        ShareOperator<T> reading = Volatile.Read(ref _reading);
        Feed<T>? reader;
        while ((reader = reading.Join(cancellationToken)) is null)
        {
            // That operator has stopped. Replace it, unless another enumeration has done so.
            Interlocked.CompareExchange(ref _reading, new(source, timeProvider, readersToStart), reading);
            reading = Volatile.Read(ref _reading);
        }

        try
        {
            await foreach (T value in reader.ReadAllAsync(cancellationToken).ConfigureAwait(false))
            {
                yield return value;
                cancellationToken.ThrowIfCancellationRequested();
            }
        }
        finally
        {
            if (reading.Leave(reader))
            {
                await reading.WaitForSourcesAsync().ConfigureAwait(false);
            }
        }
    }
}
