namespace Polling;

/// <summary>The finished runs that one job keeps in memory, by when they expire.</summary>
internal sealed class FinishedRuns<TInput, TResult>
{
    // Only stored runs count towards this limit, since the store still has those that memory forgets.
    private const long MaxPayloadBytes = 16 * 1024 * 1024;

    // Runs that are kept equally long expire in the order that they ended, so each period has its own queue.
    private readonly LinkedList<Run<TInput, TResult>> _usual = new();
    private readonly LinkedList<Run<TInput, TResult>> _failed = new();
    private readonly Dictionary<Run<TInput, TResult>, Place> _places = [];
    private long _payloadBytes;

    public Run<TInput, TResult>? NextToExpire => (_usual.First?.Value, _failed.First?.Value) switch
    {
        ({ } usual, { } failed) => ExpiryOf(usual) <= ExpiryOf(failed) ? usual : failed,
        var (usual, failed) => usual ?? failed,
    };

    /// <summary>Gives <see cref="Ticks.Never"/> for a run that has not ended.</summary>
    public static long ExpiryOf(Run<TInput, TResult> run) =>
        Ticks.Add(run.Ending?.EndedAt ?? Ticks.Never, run.State.KeptFor(run.Host.Settings));

    public bool IsOverLimit(int maxCount) => _places.Count > maxCount || _payloadBytes > MaxPayloadBytes;

    public void Add(Run<TInput, TResult> run)
    {
        bool hasUsualPeriod = run.State.KeptFor(run.Host.Settings) == run.Host.Settings.KeepFinishedFor;
        var place = new Place((hasUsualPeriod ? _usual : _failed).AddLast(run), run.Journal?.PayloadBytes ?? 0);
        _places[run] = place;
        _payloadBytes += place.PayloadBytes;
    }

    public void Remove(Run<TInput, TResult> run)
    {
        if (_places.Remove(run, out Place place))
        {
            place.Node.List!.Remove(place.Node);
            _payloadBytes -= place.PayloadBytes;
        }
    }

    private readonly record struct Place(LinkedListNode<Run<TInput, TResult>> Node, long PayloadBytes);
}
