namespace Polling.Hosting;

/// <summary>Where a host's jobs are kept, if not just in memory.</summary>
/// <param name="Description">Names it in a message, and tells a repeated choice from a second one.</param>
/// <param name="Options">How inputs and results are serialized.</param>
internal abstract record BackEndChoice(string Description, StoreOptions Options)
{
    /// <summary>A clock for the jobs alone, for a test of a back end that needs the host's to be real.</summary>
    public TimeProvider? Clock { get; init; }
}

/// <summary>A store behind this process's runner.</summary>
internal sealed record StoreChoice(string Description, StoreOptions Options, Func<IServiceProvider, IJobStore> Open)
    : BackEndChoice(Description, Options);

/// <summary>Something that spreads runs over processes, and hands this process's runner its share.</summary>
internal abstract record ClusterChoice(string Description, StoreOptions Options) : BackEndChoice(Description, Options)
{
    /// <exception cref="InvalidOperationException">The host lacks something that it needs.</exception>
    public abstract void Check(IServiceProvider services);

    public abstract ICluster Open(IServiceProvider services);
}
