namespace Polling;

internal sealed class DelayOperator<T>(Source<T> source, TimeProvider? timeProvider, long delay)
    : TimedOperator<T>(source, timeProvider)
{
    /// <summary>
    /// This is larger than other operators' buffers, since it must hold all that arrives within the delay, even for a
    /// fast consumer.
    /// </summary>
    private const int Capacity = 10_000;

    private readonly Queue<(T Value, long Due)> _held = new();
    private bool _hasSourceEnded;
    private Exception? _sourceError;

    protected override Task? WaitForRoom() => Output.WaitForRoom(Capacity - _held.Count);

    protected override int CountRoom() => Math.Clamp(Capacity - _held.Count - Output.Count, 1, Buffer);

    protected override void OnValue(T value, long now)
    {
        _held.Enqueue((value, Ticks.Add(now, delay)));
        UpdateDue();
    }

    protected override void OnDue(long now)
    {
        Output.TryWrite(_held.Dequeue().Value);
        UpdateDue();
    }

    protected override void OnSourceEnd(Exception? error)
    {
        (_hasSourceEnded, _sourceError) = (true, error);
        UpdateDue();
        Arm();
    }

    private void UpdateDue()
    {
        if (_held.TryPeek(out var next))
        {
            Due = next.Due;
        }
        else if (_hasSourceEnded)
        {
            End(_sourceError);
        }
    }
}
