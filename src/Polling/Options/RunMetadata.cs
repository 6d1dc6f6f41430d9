namespace Polling;

/// <summary>
/// The facts that a run is given at its start, and keeps through restarts and retries.
/// </summary>
/// <remarks>
/// They travel as a whole. A checkpoint derives from this record, so each property here is stored under its name, and
/// is sent to other processes. A fact that the run's owner must obey also raises the checkpoint's version.
/// </remarks>
internal record RunMetadata : StoredObject
{
    /// <summary>Most runs share this one.</summary>
    public static RunMetadata None { get; } = new();

    public string? Tenant { get; init; }

    /// <summary>Null for none.</summary>
    public IReadOnlyDictionary<string, string>? Tags
    {
        get;
        init => field = value is { Count: > 0 } ? value as TagSet ?? TagSet.Of(value) : null;
    }

    /// <summary>The run's <see cref="StartOptions.Timeout"/>.</summary>
    public TimeSpan? OwnTimeout { get; init; }

    /// <summary>The number of attempts before this one.</summary>
    public int Retries { get; init; }

    /// <summary>What the run's calls get as <c>PollContext.JobId</c>, if that is not the run's id.</summary>
    public string? CallId { get; init; }

    public static RunMetadata Of(StartOptions options) => new()
    {
        Tenant = options.Tenant,
        Tags = options.HasTags ? TagSet.Of(options.Tags) : null,
        OwnTimeout = options.Timeout,
    };

    /// <summary>A copy without what a derived record adds.</summary>
    public RunMetadata CopyMetadata() => new(this);
}
