using System.Collections.Concurrent;

namespace Polling.Orleans;

/// <summary>The jobs that this silo knows, and the grains whose runs it has.</summary>
internal sealed class SiloJobs
{
    private readonly ConcurrentDictionary<string, IClusterJob> _jobs = new(StringComparer.Ordinal);
    private readonly ConcurrentDictionary<string, EndLog> _ends = new(StringComparer.Ordinal);

    /// <summary>By address. Only the activation that is listed here may save its run.</summary>
    public ConcurrentDictionary<string, JobGrain> Grains { get; } = new(StringComparer.Ordinal);

    public void Add(IClusterJob job) => _jobs[job.Name] = job;

    public IClusterJob? Find(string name) => _jobs.GetValueOrDefault(name);

    public EndLog EndsOf(string jobName) => _ends.GetOrAdd(jobName, static _ => new());
}
