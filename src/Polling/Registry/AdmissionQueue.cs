namespace Polling;

/// <summary>The live runs of one job: which are active, and which wait for a key or for room.</summary>
internal sealed class AdmissionQueue<TInput, TResult>(RunHost<TInput, TResult> job)
{
    private static readonly Comparer<Run<TInput, TResult>> OldestFirst =
        Comparer<Run<TInput, TResult>>.Create(static (one, other) => one.Sequence.CompareTo(other.Sequence));

    // The queued runs that wait for nothing but room. A run that waits for its key joins them, in order of age,
    // when it gets the key.
    private SortedSet<Run<TInput, TResult>>? _awaitingRoom;
    private HashSet<Run<TInput, TResult>>? _held;

    /// <summary>Null until a run has a key that is kept here.</summary>
    public KeyQueues<TInput, TResult>? Keys { get; private set; }

    public int Count { get; private set; }

    /// <summary>The runs that wait for room, or for a key that is kept here.</summary>
    public int Queued { get; private set; }

    /// <summary>The runs that are set aside. They hold their keys, but no room.</summary>
    public int SetAside { get; private set; }

    private bool HasRoom => Count - Queued - SetAside < job.Settings.MaxActiveJobs;

    public Run<TInput, TResult>? NewestWith(string? key) => key is null ? null : Keys?.NewestWith(key);

    public Obstacle ObstacleOf(Run<TInput, TResult> run) =>
        Keys?.IsWaiting(run) == true || _held?.Contains(run) == true ? Obstacle.Key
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

    /// <summary>
    /// A run that started before a restart is active even past a lower limit: its deadline is running.
    /// </summary>
    public void Add(Run<TInput, TResult> run)
    {
        job.Scheduler.AssertLockHeld();

        // A cluster keeps the keys itself. The run keeps its room here while it waits for Release.
        if (run.Key is not null && job.IsClustered)
        {
            (_held ??= []).Add(run);
        }

        if (run.Key is not null && !job.IsClustered && (Keys ??= new()).Add(run))
        {
            Queued++;
        }
        else if (!HasRoom && !run.Times.HasStarted)
        {
            Queued++;
            (_awaitingRoom ??= new(OldestFirst)).Add(run);
        }

        Count++;
        SetAside += run.IsSetAside ? 1 : 0;
    }

    /// <summary>The cluster says that every older run with this run's key has ended.</summary>
    public void Release(Run<TInput, TResult> run)
    {
        _held?.Remove(run);
        run.OnObstacleGone();
    }

    public void Remove(Run<TInput, TResult> run)
    {
        Count--;
        SetAside -= run.IsSetAside ? 1 : 0;
        _held?.Remove(run);
        if (Keys?.IsWaiting(run) == true || _awaitingRoom?.Remove(run) == true)
        {
            Queued--;
        }

        Run<TInput, TResult>? nextAtKey = Keys?.Remove(run);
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
