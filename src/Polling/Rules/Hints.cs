namespace Polling;

/// <summary>
/// Decides when the hints that a run gets by its ticket, as from a webhook, cause a poll. A pure policy on ticks.
/// </summary>
/// <remarks>
/// Hints come from outside, and may come in floods. So unlike a caller's own <c>PollNowAsync</c>, they are rate
/// limited. They cannot make a run use up its allowed errors at once, or call a remote that has told it to wait.
/// </remarks>
internal sealed class Hints
{
    /// <summary>After a burst of this many polls, hints cause one a second.</summary>
    private const int Burst = 5;
    private const int MostDoublings = 20;

    /// <summary>
    /// A webhook can arrive before the status shows the change. So its poll is repeated after 2, 4, 8 and 16 s.
    /// </summary>
    private const int FollowUps = 4;

    private long _paidUntil = long.MinValue / 2;
    private long _heldUntil = long.MinValue;
    private long _followUpAt = Ticks.Never;
    private int _followUpsLeft;
    private int _errorsInARow;
    private bool _isWaiting;
    private bool _isBeingAnswered;

    public void Add() => _isWaiting = true;

    public void Clear()
    {
        _isWaiting = false;
        _followUpsLeft = 0;
        _followUpAt = Ticks.Never;
    }

    /// <summary>When a hint wants the next poll; never if there is none.</summary>
    public long NextPollAt(long now)
    {
        long pacedAt = _paidUntil - ((Burst - 1) * TimeSpan.TicksPerSecond);
        return Math.Max(Math.Max(now, _heldUntil), _isWaiting ? pacedAt : _followUpAt);
    }

    public void OnCall(long now)
    {
        if (_isWaiting)
        {
            _paidUntil = Math.Max(_paidUntil, now) + TimeSpan.TicksPerSecond;
        }

        _isBeingAnswered |= _isWaiting;
        _isWaiting = false;
    }

    public void OnGoodAnswer(long now, long retryAfter)
    {
        _followUpsLeft = _isBeingAnswered ? FollowUps : Math.Max(0, _followUpsLeft - 1);
        long wait = Math.Max(retryAfter, TimeSpan.TicksPerSecond << (1 + FollowUps - _followUpsLeft));
        _followUpAt = _followUpsLeft > 0 ? Ticks.Add(now, wait) : Ticks.Never;
        _isBeingAnswered = false;
        _errorsInARow = 0;
        _heldUntil = long.MinValue;
    }

    /// <summary>Keeps the hint until a poll has answered it, since the next regular poll may be far off.</summary>
    public void OnError(long now, long retryAfter)
    {
        _isWaiting |= _isBeingAnswered;
        _heldUntil = Ticks.Add(now, Math.Max(retryAfter, TimeSpan.TicksPerSecond << _errorsInARow));
        _errorsInARow = Math.Min(_errorsInARow + 1, MostDoublings);
    }
}
