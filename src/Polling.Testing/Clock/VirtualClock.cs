using Microsoft.Extensions.Time.Testing;

namespace Polling.Testing;

/// <summary>A fake clock that stops at each timer and lets the work settle before it moves on.</summary>
/// <remarks>
/// It sees the library's own work, operators included, and every call into a job, a handler or a store, whether that
/// call yields, hops to the thread pool, does I/O or waits on this clock. It cannot see other code that has hopped to
/// the thread pool. Jitter is seeded, so a timeline is the same in every run.
/// Work that needs no time to pass runs without an advance.
/// </remarks>
public sealed class VirtualClock : FakeTimeProvider, IWorkTracker
{
    private static readonly TimeSpan DefaultLimit = TimeSpan.FromDays(7);

    private readonly Timeline _timeline;
    private readonly ITimer _onMove;

    /// <summary>Makes a clock that starts at midnight UTC on 1 January 2000.</summary>
    public VirtualClock()
        : this(new DateTimeOffset(2000, 1, 1, 0, 0, 0, TimeSpan.Zero))
    {
    }

    /// <summary>Makes a clock that starts at a given time.</summary>
    /// <param name="startDateTime">The time to start at.</param>
    public VirtualClock(DateTimeOffset startDateTime)
        : base(startDateTime)
    {
        _timeline = new Timeline(this);

        // Advance and SetUtcNow cannot be overridden, so a timer of the base class reports every move.
        _onMove = base.CreateTimer(_ => OnMove(), null, TimeSpan.FromTicks(1), Timeout.InfiniteTimeSpan);
    }

    /// <summary>
    /// How long, in real time, the clock waits for a call that shows no sign of life before it moves on without it.
    /// The default is 1 second. Raise it for calls that do slow I/O; it is infinite in effect while a debugger has
    /// stopped the process. The clock waits up to five times as long while the call computes, code is being compiled
    /// or the thread pool is behind.
    /// </summary>
    public TimeSpan Grace
    {
        get;
        set
        {
            ArgumentOutOfRangeException.ThrowIfLessThan(value, TimeSpan.FromMilliseconds(10));
            ArgumentOutOfRangeException.ThrowIfGreaterThan(value, TimeSpan.FromDays(1));
            field = value;
        }
    } = TimeSpan.FromSeconds(1);

    /// <summary>The virtual time since <see cref="FakeTimeProvider.Start"/>.</summary>
    public TimeSpan Elapsed => GetUtcNow() - Start;

    /// <summary>
    /// The most work items and calls at one instant; with more, the work counts as endless.
    /// A million runs need a few million.
    /// </summary>
    internal long MaxStepsAtOneInstant { get; set; } = 20_000_000;

    SynchronizationContext IWorkTracker.Context => _timeline;

    /// <summary>
    /// Lets pending work settle, then moves time on, stopping at each timer to let the work settle again.
    /// </summary>
    /// <param name="duration">How far to move. Zero only settles.</param>
    /// <param name="cancellationToken">Stops the clock where it is.</param>
    public Task AdvanceAsync(TimeSpan duration, CancellationToken cancellationToken = default) =>
        AddGoal(duration, null, cancellationToken);

    /// <summary>Moves time on, from timer to timer, until a task has completed.</summary>
    /// <param name="task">The task.</param>
    /// <param name="limit">The most virtual time to spend; 7 days by default.</param>
    /// <param name="cancellationToken">Stops the clock where it is.</param>
    /// <exception cref="InvalidOperationException">
    /// The task can never complete, or the limit has passed. The message says what is still waiting.
    /// </exception>
    public Task RunUntilAsync(Task task, TimeSpan? limit = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(task);
        return AwaitBoth(AddGoal(limit ?? DefaultLimit, task, cancellationToken), task);

        static async Task AwaitBoth(Task goal, Task task)
        {
            await goal.ConfigureAwait(false);
            await task.ConfigureAwait(false);
        }
    }

    /// <inheritdoc cref="RunUntilAsync(Task, TimeSpan?, CancellationToken)"/>
    /// <typeparam name="T">The task's result type.</typeparam>
    /// <returns>The task's result.</returns>
    public async Task<T> RunUntilAsync<T>(
        Task<T> task, TimeSpan? limit = null, CancellationToken cancellationToken = default)
    {
        await RunUntilAsync((Task)task, limit, cancellationToken).ConfigureAwait(false);
        return await task.ConfigureAwait(false);
    }

    /// <inheritdoc cref="RunUntilAsync(Task, TimeSpan?, CancellationToken)"/>
    public Task RunUntilAsync(Task task, CancellationToken cancellationToken) =>
        RunUntilAsync(task, null, cancellationToken);

    /// <inheritdoc cref="RunUntilAsync{T}(Task{T}, TimeSpan?, CancellationToken)"/>
    public Task<T> RunUntilAsync<T>(Task<T> task, CancellationToken cancellationToken) =>
        RunUntilAsync(task, null, cancellationToken);

    /// <inheritdoc cref="RunUntilAsync(Task, TimeSpan?, CancellationToken)"/>
    public Task RunUntilAsync(ValueTask task, TimeSpan? limit = null, CancellationToken cancellationToken = default) =>
        RunUntilAsync(task.AsTask(), limit, cancellationToken);

    /// <inheritdoc cref="RunUntilAsync{T}(Task{T}, TimeSpan?, CancellationToken)"/>
    public Task<T> RunUntilAsync<T>(
        ValueTask<T> task, TimeSpan? limit = null, CancellationToken cancellationToken = default) =>
        RunUntilAsync(task.AsTask(), limit, cancellationToken);

    /// <inheritdoc/>
    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
    {
        ArgumentNullException.ThrowIfNull(callback);
        var timer = new VirtualTimer(_timeline, callback, state, TrackedCall.WaitingOn(state));
        timer.Change(dueTime, period);
        return timer;
    }

    IDisposable IWorkTracker.BeginCall(string description) => _timeline.BeginCall(description);

    void IWorkTracker.WaitsFor(Task task)
    {
        if (task.IsCompleted)
        {
            return;
        }

        _timeline.OnHandedOut(task);
        if (TrackedCall.Current is { } call && call.Timeline == _timeline)
        {
            task.ContinueWith(
                static (_, parking) => ((IDisposable)parking!).Dispose(),
                call.Park(),
                CancellationToken.None,
                TaskContinuationOptions.ExecuteSynchronously,
                TaskScheduler.Default);
        }
    }

    /// <summary>
    /// Says that the current call waits only to be canceled, so the clock does not wait out its grace.
    /// </summary>
    internal static IDisposable? Hang() => TrackedCall.Current?.Park();

    private Task AddGoal(TimeSpan duration, Task? target, CancellationToken cancellationToken)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(duration, TimeSpan.Zero);
        if (AutoAdvanceAmount != TimeSpan.Zero)
        {
            throw new InvalidOperationException(
                "With AutoAdvanceAmount set, time moves at every reading and no instant can settle. Set it to zero.");
        }

        long now = GetUtcNow().UtcTicks;
        var goal = new Goal(
            until: now + Math.Min(duration.Ticks, DateTimeOffset.MaxValue.UtcTicks - now), target, cancellationToken);
        _timeline.AddGoal(goal);
        return goal.Task;
    }

    private void OnMove()
    {
        _onMove.Change(TimeSpan.FromTicks(1), Timeout.InfiniteTimeSpan);
        _timeline.OnMove();
    }
}
