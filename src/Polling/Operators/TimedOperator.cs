using System.Diagnostics.CodeAnalysis;

namespace Polling;

/// <summary>
/// An operator with one source and one reused timer.
/// A subclass is a state machine that is told the time, and uses no thread or timer.
/// </summary>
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

    /// <summary>
    /// Whether work that is due is done before a new value is handled.
    /// It matters when the two come at the same instant, or the timer is late.
    /// </summary>
    protected virtual bool IsDueBeforeValues => true;

    protected abstract void OnValue(T value, long now);

    protected abstract void OnDue(long now);

    protected abstract void OnSourceEnd(Exception? error);

    // Each value leads to at most one in the output, so a burst may be as large as the room there.
    protected override int CountRoom() => Math.Max(1, Buffer - Output.Count);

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

    // Tick on the timer's thread if possible, so that a plain FakeTimeProvider.Advance takes effect before it returns.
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
