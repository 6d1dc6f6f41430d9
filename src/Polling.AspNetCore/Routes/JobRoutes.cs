using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Metadata;
using Microsoft.AspNetCore.Http.Timeouts;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.Routing;
using Microsoft.Net.Http.Headers;
using Polling.Web;
using static Microsoft.AspNetCore.Http.StatusCodes;

namespace Polling.AspNetCore;

/// <summary>What the routes of a job do. Generated handlers cannot use type parameters, so it has none.</summary>
internal interface IJobApi
{
    Task<IResult> StartAsync(HttpContext http, StartHeaders headers);

    Task<IResult> GetStatusAsync(HttpContext http, string id, string? prefer);

    Task<IResult> GetResultAsync(HttpContext http, string id, string? prefer);

    Task<IResult> GetEventsAsync(HttpContext http, string id, string? lastEventId);

    Task<IResult> CancelAsync(HttpContext http, string id);

    Task<IResult> ListAsync(HttpContext http, string? after, string? maxPageSize);
}

/// <summary>
/// The types that describe the bodies to OpenAPI. Each is null if the app's JSON options do not know it.
/// </summary>
internal sealed record Schemas(Type Input, Type Result, Type? Status, Type? List, Type? Problem);

/// <summary>The routes of <c>MapJob</c>, and their description.</summary>
internal static class JobRoutes
{
    private const string Json = "application/json";

    private static readonly int[] FinalStatuses = [Status200OK, Status409Conflict, Status422UnprocessableEntity];
    private static readonly int[] CommonRefusals =
        [Status401Unauthorized, Status403Forbidden, Status503ServiceUnavailable];

    public static void Map(RouteGroupBuilder group, IJobApi api, Schemas schemas)
    {
        // A poller would follow a redirect to the sign-in page, and could take that page's 200 for the result.
        group.WithGuards().DisableCookieRedirect();
        MapStart(group, api, schemas);

        group.MapGet("", (HttpContext http, [FromQuery] string? after, [FromQuery] string? maxpagesize) =>
                api.ListAsync(http, after, maxpagesize))
            .WithNameSuffix("_list")
            .WithSummary("Lists the caller's operations, newest first.")
            .WithResponse(Status200OK, schemas.List)
            .WithProblems(schemas, Status400BadRequest);

        group.MapGet("{operationId}", (
                HttpContext http, string operationId, [FromHeader(Name = Headers.Prefer)] string? prefer) =>
                api.GetStatusAsync(http, operationId, prefer))
            .WithNameSuffix("_status")
            .WithSummary("Gives an operation's status.")
            .WithResponse(Status200OK, schemas.Status)
            .WithResponseHeaders([Status200OK], HeaderNames.RetryAfter, Headers.PreferenceApplied)
            .WithProblems(schemas, Status404NotFound);

        group.MapGet("{operationId}/result", (
                HttpContext http, string operationId, [FromHeader(Name = Headers.Prefer)] string? prefer) =>
                api.GetResultAsync(http, operationId, prefer))
            .WithNameSuffix("_result")
            .WithSummary("Gives an operation's result, once it has one.")
            .WithResponse(Status200OK, schemas.Result)
            .WithResponse(Status202Accepted, schemas.Status)
            .WithProblems(schemas, Status404NotFound, Status409Conflict, Status422UnprocessableEntity)
            .WithResponseHeaders([Status202Accepted], HeaderNames.RetryAfter)
            .WithResponseHeaders([Status202Accepted, .. FinalStatuses], Headers.PreferenceApplied);

        group.MapGet("{operationId}/events", (
                HttpContext http, string operationId, [FromHeader(Name = Headers.LastEventId)] string? lastEventId) =>
                api.GetEventsAsync(http, operationId, lastEventId))
            .WithNameSuffix("_events")
            .WithSummary("Streams an operation's status as server-sent events, to the final one.")
            .WithResponse(Status200OK, schemas.Status, EventStream.MediaType)
            .WithResponse(Status204NoContent, type: null)
            .WithProblems(schemas, Status404NotFound)
            .Finally(ExemptFromDefaultTimeout);

        group.MapPost("{operationId}:cancel", (HttpContext http, string operationId) =>
                api.CancelAsync(http, operationId))
            .WithNameSuffix("_cancel")
            .WithSummary("Cancels an operation.")
            .WithResponse(Status200OK, schemas.Status)
            .WithProblems(schemas, Status404NotFound);
    }

    private static void MapStart(RouteGroupBuilder group, IJobApi api, Schemas schemas)
    {
        string[] runHeaders = [Headers.OperationId, Headers.PreferenceApplied];
        int[] refusals =
            [Status400BadRequest, Status412PreconditionFailed, Status413PayloadTooLarge, Status415UnsupportedMediaType];
        MapPost()
            .WithSummary("Starts an operation.")
            .WithMetadata(new AcceptsMetadata([Json], schemas.Input))
            .WithResponse(Status202Accepted, schemas.Status)
            .WithResponse(Status200OK, schemas.Result)
            .WithProblems(schemas, [.. refusals, Status409Conflict, Status422UnprocessableEntity])
            .WithResponseHeaders(
                [Status202Accepted],
                [Headers.OperationLocation, HeaderNames.Location, HeaderNames.RetryAfter, .. runHeaders])
            .WithResponseHeaders(FinalStatuses, [HeaderNames.ContentLocation, .. runHeaders])
            .WithResponseHeaders(
                [Status202Accepted, .. FinalStatuses, .. refusals, Status503ServiceUnavailable],
                Headers.RepeatabilityResult);

        // Without this second route, any other content type would get a bare 415, though it may be JSON too.
        MapPost()
            .WithNameSuffix("_start")
            .WithOrder(1)
            .ExcludeFromDescription();

        RouteHandlerBuilder MapPost() =>
            group.MapPost("", (HttpContext http, [AsParameters] StartHeaders headers) => api.StartAsync(http, headers));
    }

    /// <summary>
    /// <c>WithName</c> gives all the routes one name, which routing refuses. So every route but the POST adds a suffix.
    /// </summary>
    private static RouteHandlerBuilder WithNameSuffix(this RouteHandlerBuilder route, string suffix)
    {
        route.Add(endpoint =>
        {
            if (endpoint.Metadata.OfType<IEndpointNameMetadata>().LastOrDefault() is { EndpointName: var name })
            {
                endpoint.Metadata.Add(new EndpointNameMetadata(name + suffix));
                endpoint.Metadata.Add(new RouteNameMetadata(name + suffix));
            }
        });
        return route;
    }

    /// <summary>
    /// A stream lasts as long as its run. Only a timeout that the app has set for these routes cuts it.
    /// </summary>
    private static void ExemptFromDefaultTimeout(EndpointBuilder endpoint)
    {
        if (!endpoint.Metadata.Any(each => each is RequestTimeoutAttribute or RequestTimeoutPolicy))
        {
            endpoint.Metadata.Add(new DisableRequestTimeoutAttribute());
        }
    }

    private static RouteHandlerBuilder WithResponse(
        this RouteHandlerBuilder route, int status, Type? type, string mediaType = Json) =>
        route.WithMetadata(
            new ProducesResponseTypeMetadata(status, type ?? typeof(void), type is null ? null : [mediaType]));

    private static RouteHandlerBuilder WithProblems(
        this RouteHandlerBuilder route, Schemas schemas, params int[] statuses)
    {
        foreach (int status in statuses.Concat(CommonRefusals).Order())
        {
            route.WithResponse(status, schemas.Problem, Problem.MediaType);
        }

        return route
            .WithResponseHeaders([Status401Unauthorized], HeaderNames.WWWAuthenticate)
            .WithResponseHeaders([Status503ServiceUnavailable], HeaderNames.RetryAfter);
    }
}
