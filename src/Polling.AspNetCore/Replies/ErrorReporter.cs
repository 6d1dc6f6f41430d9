using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Polling.AspNetCore;

/// <summary>
/// Turns the runner's exceptions into problems. An exception's message is for the developer, so it is only logged.
/// </summary>
internal sealed partial class ErrorReporter(string jobName, IServiceProvider services)
{
    private readonly ILogger _logger =
        services.GetRequiredService<ILoggerFactory>().CreateLogger(PollingTelemetry.Name);

    /// <exception cref="ProblemException">The call has failed.</exception>
    public async Task<T> AskAsync<T>(Func<ValueTask<T>> call, CancellationToken requestAborted)
    {
        try
        {
            return await call();
        }
        catch (Exception error) when (!requestAborted.IsCancellationRequested)
        {
            Problem problem = ProblemOf(error);

            // A full queue would log a warning for each of many requests, and a bad link is the caller's own mistake.
            bool isExpected = error is JobQueueFullException or ArgumentException { ParamName: null };
            RequestRefused(isExpected ? LogLevel.Debug : LogLevel.Warning, jobName, problem.Status, error);
            throw new ProblemException(problem);
        }
    }

    public ProblemException NoOwner()
    {
        OwnerUnknown(jobName);
        return new(Problem.NoOwner);
    }

    public ProblemException CrossSite()
    {
        CrossSiteRefused(jobName);
        return new(Problem.CrossSite);
    }

    public void OnRunHidden(string id) => RunHidden(jobName, id);

    public void OnWebhookRefused(string why) => WebhookRefused(jobName, why);

    public void OnWebhookIgnored(Exception error) => WebhookIgnored(jobName, error.GetType().Name);

    private static Problem ProblemOf(Exception error) => error switch
    {
        JobQueueFullException => Problem.QueueFull,
        ArgumentException { ParamName: "input" } =>
            Problem.InvalidInput("The input is too large to be kept, or has a value that cannot be."),
        ArgumentException { ParamName: "options" } => Problem.InvalidRequest(
            "The request gives the operation a tenant or a tag that is too long or invalid, or too many tags."),
        ArgumentException { ParamName: null } => Problem.InvalidPageLink,
        NotSupportedException => Problem.NotSupported,

        // The store is down, whatever it has thrown, or the runner is shutting down.
        _ => Problem.Unavailable,
    };

    [LoggerMessage(EventId = 27, Message = "Job {JobName}: a request was refused with {Status}.")]
    private partial void RequestRefused(LogLevel level, string jobName, int status, Exception error);

    [LoggerMessage(28, LogLevel.Information, "Job {JobName}: a webhook was refused. {Reason}")]
    private partial void WebhookRefused(string jobName, string reason);

    [LoggerMessage(29, LogLevel.Error, "Job {JobName}: a signed-in user was refused, "
        + "for lack of a NameIdentifier or sub claim. Set Owner in MapJob's options.")]
    private partial void OwnerUnknown(string jobName);

    [LoggerMessage(36, LogLevel.Information, "Job {JobName} ({JobId}) was not shown to its user, since it was started "
        + "under another issuer, other route values or another policy. "
        + "If two issuers have the same users, set NormalizeIssuer.")]
    private partial void RunHidden(string jobName, string jobId);

    [LoggerMessage(37, LogLevel.Warning, "Job {JobName}: a cancel from a page of another origin was refused. "
        + "If the page is yours, give the routes a CORS policy that allows its origin and credentials, "
        + "with RequireCors.")]
    private partial void CrossSiteRefused(string jobName);

    [LoggerMessage(38, LogLevel.Information, "Job {JobName}: a webhook was ignored. "
        + "Reading its ticket threw a {Error}.")]
    private partial void WebhookIgnored(string jobName, string error);
}
