namespace Polling;

/// <summary>The live runs at each key, oldest first.</summary>
/// <remarks>Only the oldest may be active, and all but the newest are being canceled.</remarks>
internal sealed class KeyQueues<TInput, TResult>
{
    private readonly Dictionary<string, LinkedList<Claim>> _queues = new(StringComparer.Ordinal);
    private readonly Dictionary<Run<TInput, TResult>, LinkedListNode<Claim>> _places = [];

    public Run<TInput, TResult>? NewestWith(string key) => _queues.GetValueOrDefault(key)?.Last!.Value.Run;

    public bool Has(Run<TInput, TResult> run) => _places.ContainsKey(run);

    public bool IsWaiting(Run<TInput, TResult> run) => _places.GetValueOrDefault(run) is { Value.IsWaiting: true };

    /// <returns>Whether the run must wait. A run that started before a restart does not.</returns>
    public bool Add(Run<TInput, TResult> run)
    {
        LinkedList<Claim> queue = _queues.GetValueOrDefault(run.Key!) ?? (_queues[run.Key!] = new());
        var claim = new Claim(run) { IsWaiting = queue.Count > 0 && !run.Times.HasStarted };
        _places[run] = queue.AddLast(claim);
        return claim.IsWaiting;
    }

    /// <returns>The run whose wait for the key is over now, if any.</returns>
    public Run<TInput, TResult>? Remove(Run<TInput, TResult> run)
    {
        if (!_places.Remove(run, out LinkedListNode<Claim>? place))
        {
            return null;
        }

        LinkedList<Claim> queue = place.List!;
        queue.Remove(place);
        if (queue.First is not { Value: var next })
        {
            _queues.Remove(run.Key!);
            return null;
        }

        bool wasWaiting = next.IsWaiting;
        next.IsWaiting = false;
        return wasWaiting ? next.Run : null;
    }

    /// <summary>Cancels the older runs at a run's key that no other run has replaced yet, oldest first.</summary>
    public void CancelReplacedBy(Run<TInput, TResult> run)
    {
        Stack<Run<TInput, TResult>> replaced = new();
        for (var place = _places[run].Previous; place is { Value.IsReplaced: false }; place = place.Previous)
        {
            if (place.Value.Run.Sequence < run.Sequence)
            {
                place.Value.IsReplaced = true;
                replaced.Push(place.Value.Run);
            }
        }

        // A cancel may take its run out of the queue, so the walk above must be over.
        while (replaced.TryPop(out var older))
        {
            older.Cancel();
        }
    }

    /// <summary>
    /// Marks a run as replaced if a newer run follows it. A resume calls this, since it queues all its runs before it
    /// accepts any.
    /// </summary>
    public bool TryTakeAsReplaced(Run<TInput, TResult> run)
    {
        // The runs that had started come first, so the queue is two ascending sequences.
        // If any later run is newer, then the next or the last is.
        return _places.GetValueOrDefault(run) is { Next: { } next, List.Last: { } last } place
            && (place.Value.IsReplaced = Math.Max(next.Value.Run.Sequence, last.Value.Run.Sequence) > run.Sequence);
    }

    private sealed class Claim(Run<TInput, TResult> run)
    {
        public Run<TInput, TResult> Run => run;

        public bool IsWaiting { get; set; }

        /// <summary>Whether a newer run has canceled this one, and all those before it.</summary>
        public bool IsReplaced { get; set; }
    }
}
