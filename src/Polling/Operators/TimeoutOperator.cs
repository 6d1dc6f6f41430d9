namespace Polling;

internal sealed class TimeoutOperator<T>(Source<T> source, TimeProvider? timeProvider, long gap)
    : TimedOperator<T>(source, timeProvider)
{
    private bool _isListening;

    // A value that has arrived shows that the source is alive, however late this process is in reading it.
    protected override bool IsDueBeforeValues => false;

    protected override void Start()
    {
        lock (Lock)
        {
            Listen(true);
        }

        base.Start();
    }

    // Silence counts only while the source is being read: a slow consumer is not a silent source.
    protected override Task? WaitForRoom()
    {
        Task? room = base.WaitForRoom();
        Listen(room is null);
        return room;
    }

    // Take no bursts, since a timeout would lose the values that have been taken.
    protected override int CountRoom() => 1;

    protected override void OnValue(T value, long now)
    {
        Output.TryWrite(value);
        Due = Ticks.Add(now, gap);
    }

    protected override void OnDue(long now)
    {
        if (Source.HasValue)
        {
            Due = Ticks.Add(now, gap);
        }
        else
        {
            End(new TimeoutException($"The source gave no value for {Wording.Duration(new TimeSpan(gap))}."));
        }
    }

    protected override void OnSourceEnd(Exception? error) => End(error);

    private void Listen(bool listening)
    {
        if (listening != _isListening)
        {
            _isListening = listening;
            Due = listening ? Ticks.Add(Clock.Now, gap) : Ticks.Never;
            Arm();
        }
    }
}
