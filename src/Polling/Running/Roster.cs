namespace Polling;

/// <summary>The live runs of one job: which are active, which are queued, and who holds each key. The scheduler's lock guards it.</summary>
internal sealed class Roster<TInput, TResult>(Registration job)
{
    private static readonly Comparer<Run<TInput, TResult>> OldestFirst =
        Comparer<Run<TInput, TResult>>.Create(static (one, other) => one.Sequence.CompareTo(other.Sequence));

    // Only the queued runs that wait for nothing but room. One that waits for its key joins them, in its place, when it has that.
    private SortedSet<Run<TInput, TResult>>? _ready;

    // Each key's live runs, oldest first. Only the oldest may be active; all but the newest are on their way out.
    private Dictionary<string, LinkedList<Run<TInput, TResult>>>? _keys;

    public int Count { get; private set; }

    public int Queued { get; private set; }

    private bool HasRoom => Count - Queued < job.Settings.MaxActiveJobs;

    public Run<TInput, TResult>? NewestWith(string? key) => key is null ? null : _keys?.GetValueOrDefault(key)?.Last!.Value;

    public void ThrowIfFull(string? key)
    {
        bool needsPlace = NewestWith(key) is { } newest ? !newest.IsInQueue : !HasRoom;
        if (needsPlace && Queued >= job.Settings.MaxQueuedJobs)
        {
            throw new JobQueueFullException(job.Name, job.Settings.MaxQueuedJobs);
        }
    }

    public void Add(Run<TInput, TResult> run)
    {
        bool waitsForKey = NewestWith(run.Key) is not null;
        if (run.StartedAt == Ticks.Never && (!HasRoom || waitsForKey))
        {
            run.Set(RunFlags.InQueue);
            Queued++;
            if (!waitsForKey)
            {
                (_ready ??= new(OldestFirst)).Add(run);
            }
        }

        Count++;
        if (run.Key is { } key)
        {
            _keys ??= new(StringComparer.Ordinal);
            run.Details.PlaceAtKey = (waitsForKey ? _keys[key] : _keys[key] = new()).AddLast(run);
        }
    }

    /// <summary>The older runs with a run's key that no other has replaced yet, oldest first. From now on they count as replaced.</summary>
    public static Stack<Run<TInput, TResult>> TakeReplaced(Run<TInput, TResult> run)
    {
        Stack<Run<TInput, TResult>> replaced = new();
        for (var place = run.Details.PlaceAtKey?.Previous; place is not null && !place.Value.Is(RunFlags.Replaced); place = place.Previous)
        {
            if (place.Value.Sequence < run.Sequence)
            {
                place.Value.Set(RunFlags.Replaced);
                replaced.Push(place.Value);
            }
        }

        return replaced;
    }

    public void Remove(Run<TInput, TResult> run)
    {
        Count--;
        LeaveQueue(run);
        if (run.DetailsIfAny?.PlaceAtKey is { List: { } holders } place)
        {
            holders.Remove(place);
            run.Details.PlaceAtKey = null;
            if (holders.First is null)
            {
                _keys!.Remove(run.Key!);
            }
            else if (holders.First.Value.IsInQueue)
            {
                (_ready ??= new(OldestFirst)).Add(holders.First.Value);
            }
        }

        while (HasRoom && !job.IsStopping && _ready?.Min is { } next)
        {
            LeaveQueue(next);
            next.Begin();
        }
    }

    private void LeaveQueue(Run<TInput, TResult> run)
    {
        if (run.IsInQueue)
        {
            run.Set(RunFlags.InQueue, false);
            Queued--;
            _ready?.Remove(run);
        }
    }
}
