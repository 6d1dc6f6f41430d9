namespace Polling;

/// <summary>Decides how many workers a real clock needs.</summary>
/// <remarks>
/// While calls take less time than the lock does, a second worker would only contend with the first. So one worker
/// leads, and the others return to the pool. As soon as a call is slow, or the leader has not been seen for a moment
/// because a call blocks, there is no leader and every worker helps. Quick calls that answer later are made in rounds,
/// with a worker for each round.
/// </remarks>
internal struct WorkerCountPolicy
{
    /// <summary>How soon another worker checks whether the leader is still going.</summary>
    public const long CheckAfter = 10 * TimeSpan.TicksPerMillisecond;

    private const long QuickCall = 10 * TimeSpan.TicksPerMicrosecond;
    private const long LeaderLostAfter = 200 * TimeSpan.TicksPerMicrosecond;

    // One slow call among quick ones is usually a garbage collection, or a thread that lost its core.
    private const int SlowCallsToShare = 2;

    // A quick call that answers later earns one point, as does a round. Anything else costs several.
    private const int PointsForRounds = 32;
    private const int MostPoints = 64;
    private const int Penalty = 8;

    private int _leader;
    private long _leaderSeenAt;
    private int _slowCalls;
    private int _points;

    public readonly bool WantsRounds => _points >= PointsForRounds;

    /// <summary>
    /// Whether to go on with rounds: this one was quick enough, and few enough of its calls answered at once.
    /// </summary>
    public static bool SuitsRounds(int calls, int answered, long duration) =>
        calls == 0 || (duration < calls * QuickCall && 2 * answered <= calls);

    public readonly bool HasLeader(long now) => _leader != 0 && now - _leaderSeenAt < LeaderLostAfter;

    public void OnCall(long duration, bool hasAnswered)
    {
        bool wasQuick = duration < QuickCall;
        _slowCalls = wasQuick ? 0 : Math.Min(SlowCallsToShare, _slowCalls + 1);
        Score(wasQuick && !hasAnswered ? 1 : -Penalty);
    }

    public void OnRoundStarted() => Score(1);

    public void OnRoundUnsuited() => Score(-Penalty);

    /// <summary>Whether a worker should look for another call.</summary>
    public bool TryGoOn(int worker, long now)
    {
        if (_leader != 0 && _leader != worker && now - _leaderSeenAt >= CheckAfter / 2)
        {
            _slowCalls = SlowCallsToShare;
        }

        if (_slowCalls == SlowCallsToShare)
        {
            _leader = 0;
            return true;
        }

        if (_leader != worker && HasLeader(now))
        {
            return false;
        }

        _leader = worker;
        _leaderSeenAt = now;
        return true;
    }

    public void Leave(int worker)
    {
        if (_leader == worker)
        {
            _leader = 0;
        }
    }

    private void Score(int points) => _points = Math.Clamp(_points + points, 0, MostPoints);
}
