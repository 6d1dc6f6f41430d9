using System.Diagnostics;

namespace Polling;

/// <summary>
/// The starter's trace context, and the run's span under it. Only a one-call run has the starter's other
/// <see cref="AsyncLocal{T}"/> values.
/// </summary>
/// <remarks>
/// The trace is kept as an execution context because <see cref="Activity.Current"/> cannot be set to an activity that
/// has stopped.
/// </remarks>
internal sealed class RunTrace : IRunTrace
{
    private static readonly ActivitySource Source = new(PollingTelemetry.Name);

    private readonly Lock _lock = new();
    private readonly DateTimeOffset _acceptedAt = TimeProvider.System.GetUtcNow();
    private ExecutionContext _context;
    private Activity? _span;
    private bool _mayStartSpan = Source.HasListeners();

    private RunTrace(ExecutionContext context) => _context = context;

    public bool HasSpan => _mayStartSpan || _span is not null;

    /// <summary>
    /// Captures the current trace. The result is null if there is none, and no listener wants a new one.
    /// </summary>
    public static RunTrace? Capture()
    {
        if (Activity.Current is not { } parent)
        {
            return WithoutParent();
        }

        var trace = new RunTrace(Empty.Context);
        trace.Amend(() => Activity.Current = parent);
        return trace;
    }

    /// <summary>
    /// For a one-call run, which sees all that its caller's own loop would: every ambient value, the culture included.
    /// </summary>
    public static RunTrace? CaptureWholeContext() =>
        ExecutionContext.Capture() is { } context && context != Empty.Context ? new(context) : Capture();

    public static RunTrace? WithoutParent() => Source.HasListeners() ? new(Empty.Context) : null;

    /// <summary>Starts a trace of its own, which is linked to the polls' spans.</summary>
    public static Activity? StartBatch(string jobName, Activity?[] polls) => !Source.HasListeners()
        ? null
        : Source.StartActivity(
            ActivityKind.Internal,
            tags: [new(Tags.JobName, jobName), new(Tags.Call, "batch"), new(Tags.BatchSize, polls.Length)],
            links: [.. polls.OfType<Activity>().Select(poll => new ActivityLink(poll.Context))],
            name: $"batch {jobName}");

    public void Enter() => ExecutionContext.Restore(_context);

    public Activity? EnterCall(string call, string jobName, IRunFacts run)
    {
        Activity? span = Span(jobName, run);
        Enter();
        return span is null
            ? null
            : Source.StartActivity($"{call} {jobName}")?.SetTag(Tags.JobName, jobName).SetTag(Tags.Call, call);
    }

    public void End(string jobName, IRunFacts run, JobState state, int polls, Exception? error)
    {
        if (Span(jobName, run) is { } span)
        {
            span.SetTag(Tags.State, Tags.Of(state)).SetTag(Tags.Polls, polls);
            ExecutionContext.Run(_context, _ => Stop(span, error as JobException), null);
        }
    }

    /// <summary>Only the error's type goes on the span: its message may quote anything.</summary>
    public static void Stop(Activity span, Exception? error)
    {
        if (error is not null)
        {
            span.SetStatus(ActivityStatusCode.Error).SetTag("error.type", error.GetType().FullName);
        }

        span.Stop();
    }

    // The span is started at its first use and dated back, so that a start which only joins another run, or is refused,
    // leaves no span.
    private Activity? Span(string jobName, IRunFacts run)
    {
        string? id = _mayStartSpan ? run.Id : null;
        lock (_lock)
        {
            if (_mayStartSpan)
            {
                Amend(() => _span = Source.StartActivity(
                    ActivityKind.Internal,
                    tags: [new(Tags.JobName, jobName), new(Tags.JobId, id)],
                    startTime: _acceptedAt,
                    name: $"run {jobName}"));
                _mayStartSpan = false;
            }

            return _span;
        }
    }

    private void Amend(Action change) => ExecutionContext.Run(
        _context,
        _ =>
        {
            change();
            _context = ExecutionContext.Capture()!;
        },
        null);

    private static class Empty
    {
        public static readonly ExecutionContext Context = CaptureOnNewThread();

        // The framework gives out the empty context only on a thread that has no other.
        private static ExecutionContext CaptureOnNewThread()
        {
            ExecutionContext? context = null;
            var thread = new Thread(() => context = ExecutionContext.Capture()) { IsBackground = true };
            thread.UnsafeStart();
            thread.Join();
            return context!;
        }
    }
}
