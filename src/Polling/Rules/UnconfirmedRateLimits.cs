namespace Polling;

/// <summary>What a remote takes.</summary>
/// <param name="Rate">Calls a second.</param>
/// <param name="ClimbSeconds">The seconds of steady calls in which the rate climbs back to it after a cut.</param>
internal readonly record struct Ceiling(double Rate, double ClimbSeconds);

/// <summary>The ceilings that waves of throttling have suggested, until they are proven.</summary>
/// <remarks>
/// The runs of a wave may be throttled at any rate. So its ceiling is proven only when one of them gets through.
/// If instead they go on being throttled while others are not, the runs are to blame.
/// </remarks>
internal struct UnconfirmedRateLimits
{
    private const int MostKept = 32;
    private const int RefusalsToBlameRuns = 10;

    private List<(long LastCall, Ceiling Ceiling)>? _bursts;
    private long _dismissedUpTo;
    private int _refusals;
    private bool _wasLastAccepted;

    /// <summary>Whether throttled runs keep being refused between accepted calls, and none has got through.</summary>
    public readonly bool AreRunsToBlame => _refusals >= RefusalsToBlameRuns;

    /// <param name="lastCall">The number of the newest call at the end of the wave.</param>
    /// <param name="ceiling">What it suggests.</param>
    /// <param name="includesCall">A call of this wave. Waves since that one are part of it.</param>
    public void Add(long lastCall, Ceiling ceiling, long includesCall)
    {
        _bursts ??= [];
        _bursts.RemoveAll(burst => burst.LastCall >= includesCall);
        if (_bursts.Count == MostKept)
        {
            Dismiss(0);
        }

        _bursts.Add((lastCall, ceiling));
    }

    public void OnAccepted() => _wasLastAccepted = true;

    /// <summary>A run that was throttled has been accepted.</summary>
    /// <param name="throttledCall">The number of its last call that was not.</param>
    /// <returns>The ceiling that this proves, if any.</returns>
    public Ceiling? OnGotThrough(long throttledCall)
    {
        _refusals = 0;
        int index = throttledCall > _dismissedUpTo && _bursts is not null
            ? _bursts.FindIndex(burst => burst.LastCall >= throttledCall)
            : -1;
        return index < 0 ? null : Dismiss(index);
    }

    /// <param name="recent">That of the run, before the call.</param>
    public void OnThrottled(RecentErrors recent)
    {
        if (recent.Throttles > 0 && _wasLastAccepted)
        {
            _refusals = Counts.Next(_refusals);
        }

        _wasLastAccepted = false;
    }

    /// <summary>Drops a wave and those before it.</summary>
    private Ceiling Dismiss(int index)
    {
        (_dismissedUpTo, Ceiling ceiling) = _bursts![index];
        _bursts.RemoveRange(0, index + 1);
        return ceiling;
    }
}
