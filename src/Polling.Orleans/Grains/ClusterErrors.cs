using Orleans.Runtime.Messaging;
using Orleans.Storage;

namespace Polling.Orleans;

/// <summary>What the errors of Orleans and of its storage providers mean.</summary>
internal static class ClusterErrors
{
    /// <summary>Whether an error comes from a silo that is being replaced, and not from the storage.</summary>
    public static bool IsOfSilo(Exception error) => error is TimeoutException or OrleansMessageRejectionException
        or SiloUnavailableException or ConnectionFailedException or InconsistentStateException;

    /// <summary>Whether a provider throttles, is slow or is away. The one for Redis gives the cause as text.</summary>
    public static bool IsTransient(Exception? error) => error is not null && (
        CallErrors.Diagnose(error, TimeProvider.System).IsTransient
        || error.Message.Contains("TimeoutException", StringComparison.Ordinal)
        || error.Message.Contains("ConnectionException", StringComparison.Ordinal)
        || IsTransient(error.InnerException));
}
