using System.Runtime.CompilerServices;

namespace Polling;

/// <summary>Runs a job that has no runner. All such runs on one clock share a scheduler, and so a timer.</summary>
internal static class Unregistered<TInput, TResult>
{
    // A loop that runs one job many times needs one registration, not one for each run. It is weak so as not to keep
    // the job alive.
    private static readonly WeakReference<Registration<TInput, TResult>?> Last = new(null);

    public static Registration<TInput, TResult> For(
        IPollingJob<TInput, TResult> job, string? name, PollingOptions? options, TimeProvider? timeProvider)
    {
        ArgumentNullException.ThrowIfNull(job);
        timeProvider ??= TimeProvider.System;
        Last.TryGetTarget(out Registration<TInput, TResult>? last);
        if (!ReferenceEquals(last?.Job, job))
        {
            last = null;
        }

        name ??= last?.Name ?? Wording.TypeName(job.GetType());

        // Runs that merely happen to share a registration must not limit each other.
        JobSettings settings = JobSettings.From(options, name) with
        {
            MaxActiveJobs = int.MaxValue,
            MaxConcurrentCalls = int.MaxValue,
            IsOneCall = true,
        };
        if (last?.Scheduler.Clock.Provider == timeProvider
            && settings.MaxCallsPerSecond is null
            && last.Settings == settings)
        {
            return last;
        }

        var remote = new Remote(
            name, RemoteSettings.None, OneCallRuns.SchedulerFor(timeProvider), RunnerTelemetry.Shared);
        last = new(name, job, settings, remote, RunnerTelemetry.Shared);
        Last.SetTarget(last);
        return last;
    }
}

internal static class OneCallRuns
{
    private static readonly ConditionalWeakTable<TimeProvider, Scheduler> Schedulers = [];

    /// <summary>The run sees all that its caller's own loop would: every ambient value, the culture included.</summary>
    public static Task<TResult> RunAsync<TInput, TResult>(
        this Registration<TInput, TResult> job,
        TInput input,
        string? ticket,
        IProgress<JobUpdate<TResult>>? progress,
        CancellationToken cancellationToken) =>
        MemoryBackEnd<TInput, TResult>.RunAsync(
            job, input, ticket, progress, RunTrace.CaptureWholeContext(), cancellationToken);

    public static Scheduler SchedulerFor(TimeProvider timeProvider) => Schedulers.GetValue(
        timeProvider, static provider => new Scheduler(new Clock(provider), releaseTimerWhenIdle: true));
}
