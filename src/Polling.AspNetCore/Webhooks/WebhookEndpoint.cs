using System.Text.Json;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Polling.Web;

namespace Polling.AspNetCore;

/// <summary>Checks a webhook, reads its ticket and nudges that run.</summary>
internal sealed class WebhookEndpoint(
    string jobName, WebhookCheck check, Func<WebhookRequest, string?> readTicket, IServiceProvider services)
{
    private const int MaxBodyBytes = 1024 * 1024;

    private readonly IJobAdmin _admin = services.GetRequiredService<IJobAdmin>();
    private readonly ErrorReporter _errors = new(jobName, services);

    public async Task<IResult> ReceiveAsync(HttpContext http, CancellationToken aborted)
    {
        http.ForbidCaching();
        try
        {
            var webhook = new WebhookRequest(http, await WebhookBody.ReadAsync(http.Request, MaxBodyBytes));
            if (await FindObjectionAsync(webhook) is { } objection)
            {
                _errors.OnWebhookRefused(objection);
                return Problem.Unverified;
            }

            if (ReadTicket(webhook) is { Length: > 0 } ticket)
            {
                await _errors.AskAsync(() => _admin.PollNowByTicketAsync(jobName, ticket, aborted), aborted);
            }

            return TypedResults.NoContent();
        }
        catch (ProblemException refusal)
        {
            return refusal.Reply;
        }
    }

    /// <summary>Whether the app's function may throw this for a payload or a header that it does not expect.</summary>
    private static bool IsPayloadError(Exception error) =>
        error is JsonException or KeyNotFoundException or InvalidOperationException or FormatException
            or InvalidDataException or IndexOutOfRangeException or ArgumentException or NullReferenceException
            or InvalidCastException or IOException;

    private static bool IsMalformed(WebhookRequest webhook, Exception error) => error switch
    {
        // A serializer also throws this for good JSON of another shape.
        JsonException => !string.IsNullOrWhiteSpace(webhook.Text) && !IsJson(webhook),

        // The form reader throws these.
        InvalidDataException or IOException => true,
        _ => false,
    };

    private static bool IsJson(WebhookRequest webhook)
    {
        try
        {
            return webhook.Json.ValueKind != JsonValueKind.Undefined;
        }
        catch (JsonException)
        {
            return false;
        }
    }

    private async Task<string?> FindObjectionAsync(WebhookRequest webhook)
    {
        try
        {
            return await check.FindObjectionAsync(webhook);
        }
        catch (Exception error) when (IsPayloadError(error))
        {
            return $"The app's own check threw a {error.GetType().Name}.";
        }
    }

    private string? ReadTicket(WebhookRequest webhook)
    {
        try
        {
            return readTicket(webhook);
        }
        catch (Exception error) when (IsPayloadError(error))
        {
            // Only the exception's type is logged, since its message could quote the payload.
            if (IsMalformed(webhook, error))
            {
                _errors.OnWebhookRefused($"Reading its ticket threw a {error.GetType().Name}.");
                throw ProblemException.InvalidInput("The webhook's body is malformed.");
            }

            // Vendors also send pings and events of other kinds, and turn off an endpoint that keeps refusing them.
            _errors.OnWebhookIgnored(error);
            return null;
        }
    }
}
