namespace Polling;

/// <summary>When the hints that a run gets by its ticket, as from a webhook, cause a poll. A pure policy on ticks.</summary>
/// <remarks>
/// They come from outside, and may come in floods. So unlike a caller's own <c>PollNowAsync</c>, they are paced, and
/// they cannot make a run spend its errors at once or call a remote that has told it to wait.
/// </remarks>
internal sealed class Hints
{
    /// <summary>After a burst of this many polls, hints cause one a second.</summary>
    private const int Burst = 5;
    private const int MostDoublings = 20;

    private long _paidUntil = long.MinValue / 2;
    private long _heldUntil = long.MinValue;
    private int _errorsInARow;
    private bool _isWaiting;
    private bool _isBeingAnswered;

    public void Add() => _isWaiting = true;

    public void Clear() => _isWaiting = false;

    /// <summary>When a hint wants the next poll; never if there is none.</summary>
    public long NextPollAt(long now)
    {
        long pacedAt = _paidUntil - ((Burst - 1) * TimeSpan.TicksPerSecond);
        return _isWaiting ? Math.Max(now, Math.Max(pacedAt, _heldUntil)) : Ticks.Never;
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

    public void OnGoodAnswer()
    {
        _isBeingAnswered = false;
        _errorsInARow = 0;
        _heldUntil = long.MinValue;
    }

    /// <summary>A hint stands until a poll has answered it, since the next regular poll may be far off.</summary>
    public void OnError(long now, long retryAfter)
    {
        _isWaiting |= _isBeingAnswered;
        _heldUntil = Ticks.Add(now, Math.Max(retryAfter, TimeSpan.TicksPerSecond << _errorsInARow));
        _errorsInARow = Math.Min(_errorsInARow + 1, MostDoublings);
    }
}
