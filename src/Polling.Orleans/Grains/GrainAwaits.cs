using System.Runtime.CompilerServices;

namespace Polling.Orleans;

internal static class GrainAwaits
{
    /// <summary>Waits for a task however it ends, and resumes on the grain.</summary>
    public static ConfiguredTaskAwaitable Settled(this Task task) =>
        task.ConfigureAwait(ConfigureAwaitOptions.ContinueOnCapturedContext | ConfigureAwaitOptions.SuppressThrowing);
}
