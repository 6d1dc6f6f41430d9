namespace Polling;

/// <summary>How much of the latest traffic was throttled.</summary>
internal enum ThrottleBurst : byte
{
    None,

    /// <summary>Over about 2%.</summary>
    Light,

    /// <summary>Over about 30%, or far more than the remote refuses at any rate.</summary>
    Heavy,

    /// <summary>All of it.</summary>
    Total,
}

/// <summary>
/// Tells a burst of throttling from a stray 429. Each throttled call adds 1 to a score, and each accepted call takes a
/// little off.
/// </summary>
internal struct ThrottleBurstDetector
{
    public const int RunsToSlowDown = 5;
    private const int LightScore = 3;
    private const int HeavyScore = 5;
    private const int TotalInARow = 10;
    private const double LightDecay = 0.02;
    private const double HeavyDecay = 0.4;

    private double _light;
    private double _heavy;
    private int _inARow;
    private Background? _background;

    /// <summary>The <see cref="Permit.Number"/> of the first of the calls that were throttled in a row.</summary>
    public long FirstInARow { get; private set; }

    /// <summary>Whether enough runs are throttled at once to start limiting the rate.</summary>
    public readonly bool AreSeveralThrottled =>
        _background is null ? _light > RunsToSlowDown - 1 : Current != ThrottleBurst.None;

    public readonly ThrottleBurst Current =>
        _inARow >= (_background?.TotalInARow ?? TotalInARow) ? ThrottleBurst.Total
        : _heavy >= (_background?.Score ?? HeavyScore) ? ThrottleBurst.Heavy
        : _light >= LightScore && _background is null ? ThrottleBurst.Light
        : ThrottleBurst.None;

    /// <summary>Counts anew, and from now on takes this share of throttled calls as normal; 0 for none.</summary>
    public void Restart(double backgroundShare) =>
        this = new() { _background = backgroundShare > 0 ? Background.Of(backgroundShare) : null };

    /// <param name="call">The call's number.</param>
    /// <param name="isOfLastBurst">Whether the call was in flight when the last burst was handled.</param>
    public void OnThrottled(long call, bool isOfLastBurst)
    {
        if (_inARow++ == 0)
        {
            FirstInARow = call;
        }

        if (!isOfLastBurst)
        {
            _light++;
            _heavy++;
        }
    }

    /// <param name="clearsOne">Whether to take a whole throttle off the score, because its run got through.</param>
    public void OnAccepted(bool clearsOne)
    {
        _inARow = 0;
        if (_light + _heavy > 0)
        {
            _light = Math.Max(0, _light - (clearsOne ? 1 : LightDecay));
            _heavy = Math.Max(0, _heavy - (_background?.Decay ?? HeavyDecay));
        }
    }

    /// <summary>The burst has been acted on.</summary>
    public void OnHandled() => _light = _heavy = 0;

    /// <summary>
    /// The thresholds at which a share of calls that are refused at random is hardly ever taken for a burst.
    /// </summary>
    private sealed record Background(double Score, double Decay, int TotalInARow)
    {
        /// <summary>The odds against that mistake are e to this power.</summary>
        private const double Certainty = 10;

        // This is a CUSUM test of that share against one where 40% of the other calls are refused too.
        public static Background Of(double share)
        {
            share = Math.Clamp(1.2 * share, 0.05, 0.8);
            double perThrottle = Math.Log((share + (0.4 * (1 - share))) / share);
            int inARow = Math.Max(ThrottleBurstDetector.TotalInARow, (int)Math.Ceiling(Certainty / -Math.Log(share)));
            return new(Certainty / perThrottle, -Math.Log(0.6) / perThrottle, inARow);
        }
    }
}
