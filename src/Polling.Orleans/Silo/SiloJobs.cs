using System.Collections.Concurrent;

namespace Polling.Orleans;

/// <summary>The jobs that this silo knows, and the grains whose runs it has.</summary>
internal sealed class SiloJobs
{
    private readonly ConcurrentDictionary<string, IClusterJob> _jobs = new(StringComparer.Ordinal);
    private readonly ConcurrentDictionary<string, JobGrain> _grains = new(StringComparer.Ordinal);
    private readonly ConcurrentDictionary<string, EndLog> _ends = new(StringComparer.Ordinal);

    public ICollection<JobGrain> Grains => _grains.Values;

    public void Add(IClusterJob job) => _jobs[job.Name] = job;

    public IClusterJob? Find(string name) => _jobs.GetValueOrDefault(name);

    public EndLog EndsOf(string jobName) => _ends.GetOrAdd(jobName, static _ => new());

    public void Attach(string address, JobGrain grain) => _grains[address] = grain;

    public bool IsAttached(string address, JobGrain grain) => _grains.GetValueOrDefault(address) == grain;

    public void Detach(string address, JobGrain grain) => _grains.TryRemove(KeyValuePair.Create(address, grain));
}
