namespace Polling;

/// <summary>The highest rate that a remote accepts.</summary>
/// <param name="Rate">Calls a second.</param>
/// <param name="ClimbSeconds">The seconds of steady calls in which the rate climbs back here after a cut.</param>
internal readonly record struct Ceiling(double Rate, double ClimbSeconds);

/// <summary>The ceilings that bursts of throttling have suggested, until they are confirmed.</summary>
/// <remarks>
/// The runs in a burst may be throttled whatever the rate. So the burst's ceiling is confirmed only when one of them
/// gets through. If instead they go on being throttled while others are not, the runs are to blame.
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

    /// <param name="lastCall">The number of the newest call at the end of the burst.</param>
    /// <param name="ceiling">The ceiling that the burst suggests.</param>
    /// <param name="includesCall">A call of this burst. Any burst since that call is merged into this one.</param>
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
    /// <param name="throttledCall">The number of the run's last throttled call.</param>
    /// <returns>The ceiling that this confirms, if any.</returns>
    public Ceiling? OnGotThrough(long throttledCall)
    {
        _refusals = 0;
        int index = throttledCall > _dismissedUpTo && _bursts is not null
            ? _bursts.FindIndex(burst => burst.LastCall >= throttledCall)
            : -1;
        return index < 0 ? null : Dismiss(index);
    }

    /// <param name="recent">The errors of the call's run, before this call.</param>
    public void OnThrottled(RecentErrors recent)
    {
        if (recent.Throttles > 0 && _wasLastAccepted)
        {
            _refusals = Counts.Next(_refusals);
        }

        _wasLastAccepted = false;
    }

    /// <summary>Drops a burst and those before it.</summary>
    private Ceiling Dismiss(int index)
    {
        (_dismissedUpTo, Ceiling ceiling) = _bursts![index];
        _bursts.RemoveRange(0, index + 1);
        return ceiling;
    }
}
