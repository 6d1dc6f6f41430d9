namespace Polling;

/// <summary>Decides how many workers a real clock needs. The scheduler's lock guards it.</summary>
/// <remarks>
/// While calls take less time than the lock does, a second worker would only contend with the first, so one leads and
/// the others go home. As soon as a call is slow, or the leader has not been seen for a moment because a call blocks,
/// there is no leader and every worker helps.
/// </remarks>
internal struct Crew
{
    /// <summary>How soon another worker looks whether the leader is still going.</summary>
    public const long CheckAfter = 10 * TimeSpan.TicksPerMillisecond;

    private const long QuickCall = 10 * TimeSpan.TicksPerMicrosecond;
    private const long LeaderLostAfter = 200 * TimeSpan.TicksPerMicrosecond;

    // One slow call among quick ones is usually a garbage collection, or a thread that lost its core.
    private const int SlowCallsToShare = 2;

    private int _leader;
    private long _leaderSeenAt;
    private int _slowCalls;

    public readonly bool HasLeader(long now) => _leader != 0 && now - _leaderSeenAt < LeaderLostAfter;

    public void OnCall(long duration) =>
        _slowCalls = duration < QuickCall ? 0 : Math.Min(SlowCallsToShare, _slowCalls + 1);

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

        (_leader, _leaderSeenAt) = (worker, now);
        return true;
    }

    public void Leave(int worker) => _leader = _leader == worker ? 0 : _leader;
}
