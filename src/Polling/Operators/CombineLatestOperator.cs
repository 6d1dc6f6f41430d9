namespace Polling;

internal sealed class CombineLatestOperator<TFirst, TSecond>(
    Source<TFirst> first, Source<TSecond> second, TimeProvider? timeProvider)
    : Operator<(TFirst First, TSecond Second)>(new Clock(timeProvider ?? first.Clock ?? second.Clock))
{
    private (TFirst First, TSecond Second) _pair;
    private bool _hasFirst;
    private bool _hasSecond;
    private int _open = 2;

    protected override void Start()
    {
        Read(
            first,
            value =>
            {
                (_pair.First, _hasFirst) = (value, true);
                Combine();
            },
            error => OnSourceEnd(error, _hasFirst));
        Read(
            second,
            value =>
            {
                (_pair.Second, _hasSecond) = (value, true);
                Combine();
            },
            error => OnSourceEnd(error, _hasSecond));
    }

    private void Combine()
    {
        if (_hasFirst && _hasSecond)
        {
            Output.TryWrite(_pair);
        }
    }

    // Once a source has ended without a value, there can never be a pair.
    private void OnSourceEnd(Exception? error, bool gaveValue)
    {
        if (--_open == 0 || error is not null || !gaveValue)
        {
            End(error);
        }
    }
}
