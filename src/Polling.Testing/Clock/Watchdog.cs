using System.Runtime;

namespace Polling.Testing;

/// <summary>Notices, in real time, that a timeline has stalled.</summary>
/// <remarks>
/// A slow machine must not look like a call that hangs. So the watchdog counts beats instead of measuring time, which
/// leaves out a pause of the whole process. And a beat counts for less while the work may only be short of a processor.
/// </remarks>
internal sealed class Watchdog(Action beat)
{
    private const int BeatsPerGrace = 10;

    /// <summary>
    /// How many times longer the grace is while the process is busy.
    /// It is finite, since the work may be another test's, or a call that spins for good.
    /// </summary>
    private const int BusyFactor = 5;

    private ITimer? _timer;
    private Thread? _stepping;
    private long _compiledMethods;
    private int _quietBeats;

    public void Start(TimeSpan grace)
    {
        if (_timer is null)
        {
            using AsyncFlowControl flow = ExecutionContext.SuppressFlow();
            _timer = TimeProvider.System.CreateTimer(_ => beat(), null, grace / BeatsPerGrace, grace / BeatsPerGrace);
        }
    }

    public void Stop()
    {
        _timer?.Dispose();
        _timer = null;
        _quietBeats = 0;
    }

    /// <param name="stepping">The thread that now runs a step of the timeline, if any does.</param>
    public void OnProgress(Thread? stepping)
    {
        _quietBeats = 0;
        _stepping = stepping;
    }

    /// <summary>Counts a beat.</summary>
    /// <returns>Whether the grace has passed with no progress.</returns>
    public bool HasStalled()
    {
        _quietBeats += IsProcessAtWork() ? 1 : BusyFactor;
        return _quietBeats > BeatsPerGrace * BusyFactor;
    }

    // A call that has left the stepping thread cannot be seen. But when such a call is slow, it is mostly being
    // compiled or waiting for a pool thread.
    private bool IsProcessAtWork()
    {
        long before = _compiledMethods;
        _compiledMethods = JitInfo.GetCompiledMethodCount();
        return _stepping?.ThreadState.HasFlag(ThreadState.WaitSleepJoin) == false
            || _compiledMethods != before
            || ThreadPool.PendingWorkItemCount > 0;
    }
}
