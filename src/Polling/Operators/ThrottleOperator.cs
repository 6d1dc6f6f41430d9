namespace Polling;

internal sealed class ThrottleOperator<T>(Source<T> source, TimeProvider? timeProvider, long interval, bool latest)
    : TimedOperator<T>(source, timeProvider)
{
    private bool _isWindowOpen;
    private T? _held;
    private bool _isHolding;

    // The source's last value so far, which is sent at the end if it has not been. It differs from the held value when
    // a window holds its first value.
    private T? _last;
    private bool _isLastUnsent;
    private bool _isLastHeld;

    protected override void OnValue(T value, long now)
    {
        (_last, _isLastUnsent) = (value, true);
        _isLastHeld = latest || !_isHolding;
        if (_isLastHeld)
        {
            (_held, _isHolding) = (value, true);
        }

        if (!_isWindowOpen)
        {
            OnDue(now);
        }
    }

    protected override void OnDue(long now)
    {
        _isWindowOpen = _isHolding;
        if (_isHolding)
        {
            Output.TryWrite(_held!);
            (_held, _isHolding) = (default, false);
            _isLastUnsent = !_isLastHeld;
            Due = Ticks.Add(now, interval);
        }
    }

    protected override void OnSourceEnd(Exception? error)
    {
        if (_isLastUnsent)
        {
            Output.TryWrite(_last!);
        }

        End(error);
    }
}
