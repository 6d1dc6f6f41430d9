using System.Security.Claims;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Polling.Dashboard;

internal sealed partial class Log(IServiceProvider services)
{
    private readonly ILogger _logger = services.GetRequiredService<ILoggerFactory>().CreateLogger("Polling.Dashboard");

    [LoggerMessage(30, LogLevel.Information, "{User} asked to {Action} job {JobName} ({JobId}): {Outcome}")]
    public partial void RunActedOn(string user, string action, string jobName, string jobId, string outcome);

    [LoggerMessage(31, LogLevel.Information, "{User} asked to {Action} remote {Remote}.")]
    public partial void RemoteActedOn(string user, string action, string remote);

    [LoggerMessage(32, LogLevel.Warning, "An action by {User} was refused. {Reason}")]
    public partial void ActionRefused(string user, string reason);

    [LoggerMessage(33, LogLevel.Error, "The dashboard could not reach the jobs.")]
    public partial void DashboardFailed(Exception error);
}

/// <summary>Names the person at the browser.</summary>
internal static class Operator
{
    public static string? SignedInAs(ClaimsPrincipal user) => user.Identities
        .Where(identity => identity.IsAuthenticated)
        .SelectMany(identity => new[]
        {
            identity.Name,
            identity.FindFirst(ClaimTypes.NameIdentifier)?.Value,
            identity.FindFirst("sub")?.Value,
        })
        .FirstOrDefault(name => !string.IsNullOrEmpty(name));

    /// <summary>The person's name for the log, on one line.</summary>
    public static string Of(HttpContext http) =>
        SignedInAs(http.User)?.ReplaceLineEndings(" ")
        ?? $"Somebody unnamed at {http.Connection.RemoteIpAddress?.ToString() ?? "no address"}";
}
