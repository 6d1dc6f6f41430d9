using System.Collections.Concurrent;

namespace Polling.Dashboard;

/// <summary>
/// Caches each job's counts by state. All viewers share one count, and a slow count is cached for longer.
/// </summary>
internal sealed class RunCounts(IJobAdmin admin, TimeProvider? clock = null)
{
    /// <summary>
    /// A count is cached for this many times as long as it took. So counting takes a twentieth of the time.
    /// </summary>
    private const int CacheTimeFactor = 19;

    /// <summary>The longest that a count may take, and the longest that it is cached.</summary>
    private static readonly TimeSpan Longest = TimeSpan.FromMinutes(1);

    /// <summary>How long a page waits for a count. After that the count goes on, for the next page.</summary>
    private static readonly TimeSpan PageTimeout = TimeSpan.FromSeconds(5);

    private readonly TimeProvider _clock = clock ?? TimeProvider.System;
    private readonly ConcurrentDictionary<string, Lazy<Task<Reading>>> _byJob = new();

    public async Task<IReadOnlyDictionary<JobState, long>> GetAsync(string job, CancellationToken cancellationToken)
    {
        Lazy<Task<Reading>> Fresh(string name) => new(() => CountAsync(name));
        Lazy<Task<Reading>> shared =
            _byJob.AddOrUpdate(job, Fresh, (name, last) => IsStale(last) ? Fresh(name) : last);
        return (await shared.Value.WaitAsync(PageTimeout, _clock, cancellationToken)).Counts;
    }

    /// <summary>Clears the cache, since whoever has changed runs expects to see new counts.</summary>
    public void Forget() => _byJob.Clear();

    private bool IsStale(Lazy<Task<Reading>> last) =>
        last is { IsValueCreated: true, Value: { IsCompleted: true } count }
        && (!count.IsCompletedSuccessfully || count.Result.KeptUntil <= _clock.GetTimestamp());

    private async Task<Reading> CountAsync(string job)
    {
        long start = _clock.GetTimestamp();
        using var limit = new CancellationTokenSource(Longest, _clock);
        IReadOnlyDictionary<JobState, long> counts =
            await admin.CountAsync(job, limit.Token).AsTask().WaitAsync(limit.Token);
        long end = _clock.GetTimestamp();
        long longestCacheTime = (long)Longest.TotalSeconds * _clock.TimestampFrequency;
        return new(counts, end + Math.Min(CacheTimeFactor * (end - start), longestCacheTime));
    }

    private sealed record Reading(IReadOnlyDictionary<JobState, long> Counts, long KeptUntil);
}
