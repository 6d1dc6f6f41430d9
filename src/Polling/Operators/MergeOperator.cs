namespace Polling;

/// <summary>Merges sources. With one source, it is also the bridge from a sequence to a channel.</summary>
internal sealed class MergeOperator<T>(Source<T>[] sources, TimeProvider? timeProvider, int capacity = Stage.Buffer)
    : Operator<T>(new Clock(
        timeProvider ?? sources.Select(source => source.Clock).FirstOrDefault(clock => clock is IWorkTracker)))
{
    private int _open = sources.Length;

    protected override void Start()
    {
        if (sources.Length == 0)
        {
            Stop(null);
        }

        foreach (Source<T> source in sources)
        {
            Read(source, value => Output.TryWrite(value), OnSourceEnd);
        }
    }

    protected override Task? WaitForRoom() => Output.WaitForRoom(capacity);

    private void OnSourceEnd(Exception? error)
    {
        if (--_open == 0 || error is not null)
        {
            End(error);
        }
    }
}
