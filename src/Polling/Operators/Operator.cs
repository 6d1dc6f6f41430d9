using System.Runtime.CompilerServices;
using System.Threading.Channels;

namespace Polling;

/// <summary>An operator with one output, which is given out as a channel or as an async sequence.</summary>
internal abstract class Operator<T>(Clock clock) : Stage(clock)
{
    private CancellationTokenRegistration _cancellation;

    // The feed has no capacity of its own: WaitForRoom bounds it.
    protected Feed<T> Output { get; } = new(clock, int.MaxValue);

    /// <summary>Makes a sequence that runs a new operator for each enumeration.</summary>
    public static async IAsyncEnumerable<T> Sequence(
        Func<Operator<T>> create, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        Operator<T> running = create();
        try
        {
            ChannelReader<T> output = running.Open(cancellationToken);
            await foreach (T value in output.ReadAllAsync(cancellationToken).ConfigureAwait(false))
            {
                yield return value;
                cancellationToken.ThrowIfCancellationRequested();
            }
        }
        finally
        {
            running.Stop(null);
            await running.WaitForSourcesAsync().ConfigureAwait(false);
        }
    }

    /// <summary>Starts the operator.</summary>
    public ChannelReader<T> Open(CancellationToken cancellationToken)
    {
        lock (Lock)
        {
            _cancellation = cancellationToken.UnsafeRegister(
                static (self, token) => ((Operator<T>)self!).Stop(new OperationCanceledException(token)), this);
        }

        if (!IsStopped)
        {
            Start();
        }

        return Output;
    }

    protected abstract void Start();

    protected override Task? WaitForRoom() => Output.WaitForRoom(Buffer);

    /// <summary>Ends the output after what it holds, and releases everything else.</summary>
    protected virtual void End(Exception? error)
    {
        _cancellation.Unregister();
        StopReading();
        Output.End(error);
    }

    protected void Stop(Exception? error)
    {
        lock (Lock)
        {
            if (!IsStopped)
            {
                End(error);
            }
        }
    }
}
