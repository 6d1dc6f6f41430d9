using Microsoft.Extensions.DependencyInjection;

namespace Polling.AspNetCore;

internal static class JobNames
{
    /// <summary>
    /// Gives a job's name as it was added. A wrong name then fails when its route is mapped, and not at the first
    /// request.
    /// </summary>
    /// <exception cref="InvalidOperationException">There is no such job.</exception>
    public static string Find(IServiceProvider services, string jobName)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(jobName);
        IReadOnlyList<string> names = services.GetService<IJobAdmin>()?.JobNames ?? [];
        string others = names.Count == 0 ? "" : $" There are: {string.Join(", ", names)}.";
        return names.FirstOrDefault(name => name.Equals(jobName, StringComparison.OrdinalIgnoreCase))
            ?? throw new InvalidOperationException(
                $"There is no job named '{jobName}'. Add it with AddPolling().AddJob.{others}");
    }
}
