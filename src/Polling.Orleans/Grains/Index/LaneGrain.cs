namespace Polling.Orleans;

/// <summary>Gives out the slots of one lane, in order. It stores nothing: a new activation begins a new page.</summary>
[Alias("polling.lane")]
internal interface ILaneGrain : IGrainWithStringKey
{
    /// <param name="size">The characters of the run's tenant and tags.</param>
    [Alias("takeSlot")]
    Task<Slot> TakeSlot(int size);
}

[GrainType("polling.lane")]
internal sealed class LaneGrain : Grain, ILaneGrain
{
    // Each change rewrites a page, so a page stays short.
    private const int MostEntries = 200;
    private const int MostCharacters = 32_000;

    /// <summary>The previous activation may have given out slots on pages that have not been written yet.</summary>
    private const int PagesSkipped = 16;

    private const int SaltBits = 10;

    private readonly long _salt = Random.Shared.Next(1 << SaltBits);
    private long _page;
    private long _pageStart;
    private long _lastMicrosecond;
    private int _entries;
    private int _characters;

    /// <summary>
    /// This is real time even in a test, since the order of the starts must not depend on a clock that stands still.
    /// </summary>
    private static TimeSpan Now => TimeProvider.System.GetUtcNow() - DateTimeOffset.UnixEpoch;

    public override async Task OnActivateAsync(CancellationToken cancellationToken)
    {
        // The time keeps the numbers going up when a lane has been empty.
        long last = await NodeKey.RootOf(this.GetPrimaryKeyString()).Branch(GrainFactory).GetLastPage();
        _page = Math.Max(last + PagesSkipped, (long)Now.TotalMinutes);
    }

    public Task<Slot> TakeSlot(int size)
    {
        // Each activation begins a page, so without this a job with few starts would have a page for each.
        DelayDeactivation(TimeSpan.FromDays(7));
        if (_entries == MostEntries || _characters + size > MostCharacters)
        {
            (_page, _entries, _characters) = (_page + 1, 0, 0);
        }

        _lastMicrosecond = Math.Max(_lastMicrosecond + 1, Now.Ticks / TimeSpan.TicksPerMicrosecond);
        long position = (_lastMicrosecond << SaltBits) | _salt;
        if (_entries == 0)
        {
            _pageStart = position;
        }

        _entries++;
        _characters += size;
        return Task.FromResult(
            new Slot(new NodeKey(this.GetPrimaryKeyString(), Level: 0, _page).ToString(), _pageStart, position));
    }
}
