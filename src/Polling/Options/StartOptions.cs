namespace Polling;

/// <summary>What to do when a job is started under a key that a running job has.</summary>
public enum IfRunning
{
    /// <summary>Return the running job.</summary>
    Join,

    /// <summary>Cancel the running job, and start the new one when it has ended.</summary>
    Replace,

    /// <summary>Throw a <see cref="JobKeyInUseException"/>.</summary>
    Fail,
}

/// <summary>The options of one run.</summary>
public sealed class StartOptions
{
    /// <summary>At most one job with this key runs at a time. Keys are case-sensitive, and each registered job has its own.</summary>
    public string? Key { get; set; }

    /// <summary>What to do when the key is taken. The default is to join. A job that is being canceled is never joined.</summary>
    public IfRunning IfRunning { get; set; }

    /// <summary>Attaches to remote work that exists already: there is no create, and the first poll comes at once.</summary>
    public string? Ticket { get; set; }

    /// <summary>This run's own <see cref="PollingOptions.Timeout"/>.</summary>
    public TimeSpan? Timeout { get; set; }

    /// <summary>
    /// Whom the run is for: case-sensitive text of 1 to 256 characters. Tenants take turns at the limits of calls,
    /// or have their own under <see cref="RemoteOptions.PerTenant"/>. The job reads it from its context.
    /// </summary>
    public string? Tenant { get; set; }
}

/// <summary>A validated copy of <see cref="StartOptions"/>.</summary>
internal readonly record struct StartSettings(string? Key, IfRunning IfRunning, string? Ticket, TimeSpan? Timeout, string? Tenant)
{
    private const int LongestTenant = 256;

    public static StartSettings From(StartOptions? options) => options switch
    {
        null => default,
        { Key: "" } => throw new ArgumentException("StartOptions.Key is empty. Leave it null for a job without a key.", nameof(options)),
        { Tenant: { } tenant } when string.IsNullOrWhiteSpace(tenant) =>
            throw new ArgumentException("StartOptions.Tenant is empty. Leave it null for a run without a tenant.", nameof(options)),
        { Tenant.Length: > LongestTenant and var length } =>
            throw new ArgumentException($"StartOptions.Tenant has {length} characters, but may have {LongestTenant} at most.", nameof(options)),
        _ when !Enum.IsDefined(options.IfRunning) =>
            throw new ArgumentOutOfRangeException(nameof(options), $"StartOptions.IfRunning is {options.IfRunning}, but must be Join, Replace or Fail."),
        { Timeout: { } timeout } when Ticks.From(timeout) <= 0 =>
            throw new ArgumentOutOfRangeException(nameof(options), $"StartOptions.Timeout is {timeout}, but must be positive or Timeout.InfiniteTimeSpan."),
        _ => new(options.Key, options.IfRunning, options.Ticket, options.Timeout, options.Tenant),
    };
}
