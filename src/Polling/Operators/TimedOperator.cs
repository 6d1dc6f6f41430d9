using System.Diagnostics.CodeAnalysis;

namespace Polling;

/// <summary>An operator with one source and one reused timer. A subclass is a state machine on instants, with no thread or timer in sight.</summary>
[SuppressMessage("Design", "CA1001", Justification = "End releases the alarm, however the operator ends.")]
internal abstract class TimedOperator<T> : Operator<T>
{
    private readonly Alarm _alarm;

    protected TimedOperator(Source<T> source, TimeProvider? timeProvider)
        : base(new Clock(timeProvider))
    {
        Source = source;
        _alarm = new Alarm(Clock, OnAlarm);
    }

    protected Source<T> Source { get; }

    /// <summary>When <see cref="OnDue"/> is next needed.</summary>
    protected long Due { get; set; } = Ticks.Never;

    /// <summary>Whether what is due happens before a value that arrives at the same instant, or after a timer that is late.</summary>
    protected virtual bool IsDueBeforeValues => true;

    /// <summary>The burst that the output can take, if each value leads to one there at most.</summary>
    protected int RoomInOutput => Math.Max(1, Buffer - Output.Count);

    protected abstract void OnValue(T value, long now);

    protected abstract void OnDue(long now);

    protected abstract void OnSourceEnd(Exception? error);

    protected override void Start() => ReadInBursts(
        Source,
        values =>
        {
            long now = Clock.Now;
            foreach (T value in values)
            {
                if (IsDueBeforeValues)
                {
                    CatchUp(now);
                }

                OnValue(value, now);
            }

            Arm();
        },
        error =>
        {
            if (IsDueBeforeValues)
            {
                CatchUp(Clock.Now);
            }

            OnSourceEnd(error);
        });

    protected void Arm()
    {
        if (!IsStopped)
        {
            _alarm.Set(Due);
        }
    }

    protected override void End(Exception? error)
    {
        _alarm.Dispose();
        base.End(error);
    }

    private void CatchUp(long now)
    {
        while (Due <= now && !IsStopped)
        {
            Due = Ticks.Never;
            OnDue(now);
        }
    }

    // On the timer's thread if possible, so that a plain FakeTimeProvider.Advance has its effect before it returns.
    private void OnAlarm()
    {
        if (Lock.IsHeldByCurrentThread || !Lock.TryEnter())
        {
            Clock.Post(Tick);
            return;
        }

        try
        {
            Tick();
        }
        finally
        {
            Lock.Exit();
        }
    }

    private void Tick()
    {
        lock (Lock)
        {
            CatchUp(Clock.Now);
            Arm();
        }
    }
}
