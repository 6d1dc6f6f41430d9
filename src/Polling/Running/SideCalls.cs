namespace Polling;

/// <summary>Code whose failure changes no outcome: a remote cancel, an OnFinished handler, the removal of old records.</summary>
/// <param name="What">What it is, for messages.</param>
/// <param name="RunAsync">The code.</param>
/// <param name="Report">Told of a failure, outside the lock.</param>
/// <param name="Trace">The trace to run it under.</param>
internal sealed record SideWork(
    string What, Func<CancellationToken, ValueTask> RunAsync, Action<Exception> Report, IRunTrace? Trace = null);

/// <summary>One job's side work in flight, which its shutdown waits for.</summary>
/// <param name="jobName">The job's name.</param>
/// <param name="scheduler">Its scheduler.</param>
/// <param name="onAllEnded">Called under the lock whenever the last one has ended.</param>
internal sealed class SideCalls(string jobName, Scheduler scheduler, Action onAllEnded)
{
    private readonly Lineup<SideCall> _inFlight = new(scheduler);
    private long _started;

    public string JobName => jobName;

    public Scheduler Scheduler => scheduler;

    public bool IsEmpty => _inFlight.Count == 0;

    /// <summary>Under the lock.</summary>
    /// <param name="work">The work.</param>
    /// <param name="limit">When to give up on it.</param>
    /// <param name="then">Called once, under the lock, when it has ended or been given up on.</param>
    public void Start(SideWork work, long limit, Action? then = null)
    {
        var call = new SideCall(this, work, then) { Sequence = ++_started };
        _inFlight.Add(call);
        scheduler.Limit(call, limit);
        scheduler.Launch(call);
    }

    /// <summary>Under the lock.</summary>
    public void OnEnded(SideCall call)
    {
        _inFlight.Remove(call);
        if (IsEmpty)
        {
            onAllEnded();
        }
    }

    /// <summary>Gives a limit to each that has none. It takes the lock itself.</summary>
    public void LimitAll(long duration) => _inFlight.VisitAll(call => call.LimitTo(duration));

    /// <summary>Gives up on those that are in flight now, but not on what follows from that. It takes the lock itself.</summary>
    public void ExpireAll()
    {
        long? last = null;
        _inFlight.Visit(after: 0, call =>
        {
            bool isDue = call.Sequence <= (last ??= _started);
            if (isDue)
            {
                call.Wake();
            }

            return isDue;
        });
    }
}
