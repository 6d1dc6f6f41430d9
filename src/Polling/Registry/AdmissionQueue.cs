namespace Polling;

/// <summary>
/// The live runs of one job: which are active, and which wait for a key or for room. The scheduler's lock guards it.
/// </summary>
internal sealed class AdmissionQueue<TInput, TResult>(RunHost<TInput, TResult> job)
{
    private static readonly Comparer<Run<TInput, TResult>> OldestFirst =
        Comparer<Run<TInput, TResult>>.Create(static (one, other) => one.Sequence.CompareTo(other.Sequence));

    // The queued runs that wait for nothing but room. One that waits for its key joins them, in its place, when it has
    // that.
    private SortedSet<Run<TInput, TResult>>? _awaitingRoom;
    private KeyQueues<TInput, TResult>? _keys;
    private HashSet<Run<TInput, TResult>>? _held;

    public int Count { get; private set; }

    /// <summary>The runs that wait for room, or for a key that is kept here.</summary>
    public int Queued { get; private set; }

    private bool HasRoom => Count - Queued < job.Settings.MaxActiveJobs;

    public Run<TInput, TResult>? NewestWith(string? key) => key is null ? null : _keys?.NewestWith(key);

    public bool HasClaim(Run<TInput, TResult> run) => _keys?.Has(run) == true;

    public Obstacle ObstacleOf(Run<TInput, TResult> run) =>
        _keys?.IsWaiting(run) == true || _held?.Contains(run) == true ? Obstacle.Key
        : _awaitingRoom?.Contains(run) == true ? Obstacle.Room
        : Obstacle.None;

    public void ThrowIfFull(string? key)
    {
        // A run that replaces a queued one takes over its place.
        bool needsPlace = NewestWith(key) is { } newest ? ObstacleOf(newest) == Obstacle.None : !HasRoom;
        if (needsPlace && Queued >= job.Settings.MaxQueuedJobs)
        {
            throw new JobQueueFullException(job.Name, job.Settings.MaxQueuedJobs);
        }
    }

    /// <summary>A run that started before a restart is active even past a lower limit: its deadline is running.</summary>
    public void Add(Run<TInput, TResult> run)
    {
        // A cluster keeps the keys itself. The run keeps its room here while it waits for Release.
        if (run.Key is not null && job.IsClustered)
        {
            (_held ??= []).Add(run);
        }

        if (run.Key is not null && !job.IsClustered && (_keys ??= new()).Add(run, run.Key))
        {
            Queued++;
        }
        else if (!HasRoom && !run.Times.HasStarted)
        {
            Queued++;
            (_awaitingRoom ??= new(OldestFirst)).Add(run);
        }

        Count++;
    }

    /// <summary>The cluster says that every older run with this one's key has ended.</summary>
    public void Release(Run<TInput, TResult> run)
    {
        _held?.Remove(run);
        run.OnObstacleGone();
    }

    public void CancelReplacedBy(Run<TInput, TResult> run)
    {
        foreach (Run<TInput, TResult> older in _keys!.TakeReplacedBy(run))
        {
            older.Cancel();
        }
    }

    /// <inheritdoc cref="KeyQueues{TInput, TResult}.TryTakeAsReplaced"/>
    public bool TryTakeAsReplaced(Run<TInput, TResult> run) => _keys?.TryTakeAsReplaced(run) == true;

    public void Remove(Run<TInput, TResult> run)
    {
        Count--;
        _held?.Remove(run);
        if (_keys?.IsWaiting(run) == true || _awaitingRoom?.Remove(run) == true)
        {
            Queued--;
        }

        Run<TInput, TResult>? nextAtKey = _keys?.Remove(run);
        if (nextAtKey is not null)
        {
            (_awaitingRoom ??= new(OldestFirst)).Add(nextAtKey);
        }

        while (HasRoom && !job.IsStopping && _awaitingRoom?.Min is { } next)
        {
            _awaitingRoom.Remove(next);
            Queued--;
            next.OnObstacleGone();
        }

        nextAtKey?.OnObstacleGone();
    }
}
