namespace Polling;

/// <summary>The finished runs that one job keeps in memory, by when they expire.</summary>
internal sealed class FinishedRuns<TInput, TResult>
{
    // Runs that are kept equally long expire in the order that they ended, so each period has its own queue.
    private readonly LinkedList<Run<TInput, TResult>> _usual = new();
    private readonly LinkedList<Run<TInput, TResult>> _failed = new();
    private readonly Dictionary<Run<TInput, TResult>, LinkedListNode<Run<TInput, TResult>>> _places = [];

    public int Count => _places.Count;

    public Run<TInput, TResult>? NextToExpire => (_usual.First?.Value, _failed.First?.Value) switch
    {
        ({ } usual, { } failed) => ExpiryOf(usual) <= ExpiryOf(failed) ? usual : failed,
        var (usual, failed) => usual ?? failed,
    };

    /// <summary>Gives <see cref="Ticks.Never"/> for a run that has not ended.</summary>
    public static long ExpiryOf(Run<TInput, TResult> run) =>
        Ticks.Add(run.Ending?.EndedAt ?? Ticks.Never, run.State.KeptFor(run.Host.Settings));

    public void Add(Run<TInput, TResult> run)
    {
        bool hasUsualPeriod = run.State.KeptFor(run.Host.Settings) == run.Host.Settings.KeepFinishedFor;
        _places[run] = (hasUsualPeriod ? _usual : _failed).AddLast(run);
    }

    public void Remove(Run<TInput, TResult> run)
    {
        if (_places.Remove(run, out LinkedListNode<Run<TInput, TResult>>? place))
        {
            place.List!.Remove(place);
        }
    }
}
