namespace Polling;

internal sealed class DebounceOperator<T>(Source<T> source, TimeProvider? timeProvider, long quietPeriod, long maxWait)
    : TimedOperator<T>(source, timeProvider)
{
    private T? _held;
    private bool _isHolding;
    private long _deadline;

    protected override void OnValue(T value, long now)
    {
        if (!_isHolding)
        {
            _deadline = Ticks.Add(now, maxWait);
        }

        (_held, _isHolding) = (value, true);
        Due = Math.Min(_deadline, Ticks.Add(now, quietPeriod));
    }

    protected override void OnDue(long now)
    {
        Output.TryWrite(_held!);
        (_held, _isHolding) = (default, false);
    }

    protected override void OnSourceEnd(Exception? error)
    {
        if (_isHolding)
        {
            Output.TryWrite(_held!);
        }

        End(error);
    }
}
