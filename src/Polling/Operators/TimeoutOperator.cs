namespace Polling;

internal sealed class TimeoutOperator<T>(Source<T> source, TimeProvider? timeProvider, long gap) : TimedOperator<T>(source, timeProvider)
{
    private bool _isListening;

    // A value in hand shows that the source is alive, however late this process is in looking.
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
