namespace Polling;

/// <summary>How much of the latest traffic was throttled.</summary>
internal enum Wave : byte
{
    None,

    /// <summary>Over about 2%.</summary>
    Light,

    /// <summary>Over about 30%.</summary>
    Heavy,

    /// <summary>All of it.</summary>
    Total,
}

/// <summary>
/// Tells a wave of throttling from a stray 429. Each throttled call adds 1 to a score, and each accepted one takes a
/// little off.
/// </summary>
internal struct Waves
{
    private const int RunsToSlowDown = 5;
    private const int LightScore = 3;
    private const int HeavyScore = 5;
    private const int TotalInARow = 10;
    private const double LightDecay = 0.02;
    private const double HeavyDecay = 0.4;

    private double _light;
    private double _heavy;
    private int _inARow;

    /// <summary>The <see cref="Pass.Number"/> of the first of the calls that were throttled in a row.</summary>
    public long FirstInARow { readonly get; private set; }

    /// <summary>Whether enough runs are throttled at once to slow a remote that was not.</summary>
    public readonly bool AreSeveralThrottled => _light > RunsToSlowDown - 1;

    public readonly Wave Current =>
        _inARow >= TotalInARow ? Wave.Total : _heavy >= HeavyScore ? Wave.Heavy : _light >= LightScore ? Wave.Light : Wave.None;

    /// <param name="call">The call's number.</param>
    /// <param name="isAnswered">
    /// Whether the call was under way when the last wave was met, and so belongs to that.
    /// </param>
    public void OnThrottled(long call, bool isAnswered)
    {
        FirstInARow = _inARow++ == 0 ? call : FirstInARow;
        if (!isAnswered)
        {
            _light++;
            _heavy++;
        }
    }

    /// <param name="clearsOne">Whether it takes back a whole throttle, because that run has got through.</param>
    public void OnAccepted(bool clearsOne)
    {
        _inARow = 0;
        if (_light > 0)
        {
            _light = Math.Max(0, _light - (clearsOne ? 1 : LightDecay));
            _heavy = Math.Max(0, _heavy - HeavyDecay);
        }
    }

    /// <summary>The wave has been acted on.</summary>
    public void OnMet() => _light = _heavy = 0;
}
