using System.Diagnostics;

namespace Benchmarks;

/// <summary>The work that every contender polls. It notes how late each call is.</summary>
internal sealed class Remote(Load load)
{
    public static readonly TimeSpan Timeout = TimeSpan.FromMinutes(10);

    private readonly (long LastCall, int Calls)[] _jobs = new (long, int)[load.Jobs];
    private readonly float[] _latenessMs = new float[load.Jobs * (load.Calls - 1)];

    public Load Load => load;

    public bool AllWereCalled => Array.TrueForAll(_jobs, job => job.Calls > 0);

    /// <summary>Whether each job had exactly its number of calls, so that no contender wins by doing less.</summary>
    public bool AllAreDone => Array.TrueForAll(_jobs, job => job.Calls == load.Calls);

    /// <summary>Past the whole interval, so it means little with jitter.</summary>
    public double P99LatenessMs => _latenessMs.Order().ElementAt((int)(_latenessMs.Length * 0.99));

    /// <summary>A wait for a peer, with the same jitter as Polling's.</summary>
    public TimeSpan NextWait() =>
        load.Jitter == 0 ? load.Interval : load.Interval * (1 - (load.Jitter * Random.Shared.NextDouble()));

    /// <inheritdoc cref="Call"/>
    public ValueTask<bool> CallAsync(int job) => load.Yields ? YieldAndCallAsync(job) : new(Call(job));

    /// <returns>Whether the job is done.</returns>
    public bool Call(int job)
    {
        long now = Stopwatch.GetTimestamp();
        ref (long LastCall, int Calls) state = ref _jobs[job];
        if (state.Calls > 0 && state.Calls < load.Calls)
        {
            TimeSpan lateness = Stopwatch.GetElapsedTime(state.LastCall, now) - load.Interval;
            _latenessMs[((state.Calls - 1) * load.Jobs) + job] = (float)lateness.TotalMilliseconds;
        }

        state.LastCall = now;
        return ++state.Calls >= load.Calls;
    }

    private async ValueTask<bool> YieldAndCallAsync(int job)
    {
        await Task.Yield();
        return Call(job);
    }
}
