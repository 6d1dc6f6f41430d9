using System.Runtime.CompilerServices;

namespace Polling;

/// <summary>Finds a place for a run that has no runner. All such runs on one clock share a scheduler, and so a timer.</summary>
internal static class Unregistered<TInput, TResult>
{
    // A loop that runs one job many times needs one registration, not one for each run. It is weak so as not to keep the job alive.
    private static readonly WeakReference<Registration<TInput, TResult>?> Last = new(null);

    public static Registration<TInput, TResult> For(IPollingJob<TInput, TResult> job, string? name, PollingOptions? options, TimeProvider? timeProvider)
    {
        ArgumentNullException.ThrowIfNull(job);
        timeProvider ??= TimeProvider.System;
        Last.TryGetTarget(out Registration<TInput, TResult>? last);
        bool sameJob = last is not null && ReferenceEquals(last.Job, job);
        name ??= sameJob ? last!.Name : Wording.TypeName(job.GetType());

        // Runs that merely happen to share a registration must not limit each other.
        JobSettings settings = JobSettings.From(options, name) with { MaxActiveJobs = int.MaxValue, MaxConcurrentCalls = int.MaxValue };
        if (sameJob && last!.Scheduler.Clock.Provider == timeProvider && settings.MaxCallsPerSecond is null && last.Settings == settings)
        {
            return last;
        }

        var registration = new Registration<TInput, TResult>(name, job, settings, SharedSchedulers.For(timeProvider), RunnerTelemetry.Shared) { IsOneCall = true };
        Last.SetTarget(registration);
        return registration;
    }
}

internal static class SharedSchedulers
{
    private static readonly ConditionalWeakTable<TimeProvider, Scheduler> ByClock = [];

    public static Scheduler For(TimeProvider timeProvider) =>
        ByClock.GetValue(timeProvider, static provider => new Scheduler(new Clock(provider), releaseTimerWhenIdle: true));
}
