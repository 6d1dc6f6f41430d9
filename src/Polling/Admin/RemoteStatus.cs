namespace Polling;

/// <summary>A remote at one moment.</summary>
/// <param name="Name">The remote's name.</param>
public sealed record RemoteStatus(string Name)
{
    /// <summary>The jobs that call the remote.</summary>
    public IReadOnlyList<string> JobNames { get; init; } = [];

    /// <summary>Whether <see cref="IJobAdmin.PauseRemoteAsync"/> holds its calls.</summary>
    public bool IsPaused { get; init; }

    /// <summary>
    /// The calls a second that are allowed, as set or learned; null for any. It leaves out tenants' own accounts.
    /// </summary>
    public double? CallsPerSecond { get; init; }

    /// <summary>The calls that are due and wait in the queue.</summary>
    public int WaitingCalls { get; init; }

    /// <summary>
    /// The accounts that are neither slowed nor down. A remote has one account, and under
    /// <see cref="RemoteOptions.PerTenant"/> one more for each active tenant.
    /// </summary>
    public int HealthyAccounts { get; init; }

    /// <summary>The accounts whose calls are slowed, because the remote throttles them.</summary>
    public int SlowedAccounts { get; init; }

    /// <summary>The accounts that have an outage.</summary>
    public int DownAccounts { get; init; }

    /// <summary>
    /// Those of the <see cref="DownAccounts"/> whose credentials are refused, as when a token has expired.
    /// </summary>
    public int UnauthorizedAccounts { get; init; }

    /// <summary>
    /// The calls that the remote has answered, permanent refusals included, since this process or the cluster's count
    /// started.
    /// </summary>
    public long AnsweredCalls { get; init; }

    /// <summary>The calls that the remote has throttled in that time.</summary>
    public long ThrottledCalls { get; init; }

    /// <summary>The calls that have had any other error in that time.</summary>
    public long FailedCalls { get; init; }
}
