using System.Diagnostics.CodeAnalysis;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Polling.AspNetCore;
using Polling.Web;

namespace Microsoft.AspNetCore.Builder;

/// <summary>Takes a vendor's webhooks.</summary>
public static class WebhookEndpointRouteBuilderExtensions
{
    /// <summary>
    /// Maps a POST that has the run with the webhook's ticket polled now. It answers 204 whether or not there is such
    /// a run, and 401 if the check fails. A webhook only causes a poll, so nothing in it is taken for a result.
    /// </summary>
    /// <param name="endpoints">The app, or a group of its routes.</param>
    /// <param name="pattern">The path that the vendor calls.</param>
    /// <param name="jobName">The name that the job was added under.</param>
    /// <param name="check">
    /// Decides whether a webhook is the vendor's, as <see cref="WebhookCheck.StandardWebhooks"/> does.
    /// </param>
    /// <param name="readTicket">
    /// Reads the ticket from a webhook that has passed the check, or gives null to ignore it.
    /// If it throws because a well-formed body has another shape, as a ping has, the webhook is ignored too.
    /// </param>
    /// <exception cref="InvalidOperationException">There is no such job.</exception>
    public static IEndpointConventionBuilder MapJobWebhook(
        this IEndpointRouteBuilder endpoints,
        [StringSyntax("Route")] string pattern,
        string jobName,
        WebhookCheck check,
        Func<WebhookRequest, string?> readTicket)
    {
        ArgumentNullException.ThrowIfNull(endpoints);
        ArgumentNullException.ThrowIfNull(pattern);
        ArgumentNullException.ThrowIfNull(check);
        ArgumentNullException.ThrowIfNull(readTicket);
        var webhook = new WebhookEndpoint(
            JobNames.Find(endpoints.ServiceProvider, jobName), check, readTicket, endpoints.ServiceProvider);

        // Without the token parameter, the handler would be taken for a RequestDelegate, which OpenAPI leaves out.
        return endpoints
            .MapPost(pattern, (HttpContext http, CancellationToken aborted) => webhook.ReceiveAsync(http, aborted))
            .WithGuards()
            .WithSummary("Takes a vendor's webhook.")
            .Produces(StatusCodes.Status204NoContent)
            .Produces(StatusCodes.Status400BadRequest)
            .Produces(StatusCodes.Status401Unauthorized)
            .Produces(StatusCodes.Status413PayloadTooLarge)
            .Produces(StatusCodes.Status503ServiceUnavailable);
    }
}
