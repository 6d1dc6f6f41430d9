namespace Polling;

/// <summary>A runner's remotes, by name. The scheduler's lock guards it.</summary>
internal sealed class RemoteRegistry(Scheduler scheduler, RunnerTelemetry telemetry)
{
    private readonly Dictionary<string, RemoteSettings> _configured = new(StringComparer.OrdinalIgnoreCase);
    private readonly Dictionary<string, Remote> _inUse = new(StringComparer.OrdinalIgnoreCase);

    public Remote[] All => [.. _inUse.Values];

    /// <exception cref="InvalidOperationException">A job uses it already.</exception>
    public void Configure(string name, in RemoteSettings settings) => _configured[name] = _inUse.ContainsKey(name)
        ? throw new InvalidOperationException($"Remote '{name}' is in use already. Configure it before you register its jobs.")
        : settings;

    /// <summary>The remote for a job that is being registered.</summary>
    public Remote Use(string name)
    {
        if (!_inUse.TryGetValue(name, out Remote? remote))
        {
            RemoteSettings settings = _configured.GetValueOrDefault(name, RemoteSettings.From(new(), name));
            _inUse[name] = remote = new(name, settings, scheduler, telemetry);
            telemetry.Instruments.Remotes.Observe(remote);
        }

        return remote;
    }
}
