using System.Text.Json;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.WebUtilities;
using Microsoft.Extensions.DependencyInjection;
using static Microsoft.AspNetCore.Http.StatusCodes;

namespace Polling.AspNetCore;

/// <summary>A reply of problem details (RFC 9457), with a <c>code</c> for programs to act on.</summary>
internal sealed record Problem(int Status, string Code, string Detail) : IResult, IStatusCodeHttpResult
{
    public const string MediaType = "application/problem+json";

    private const string RetryAfterSeconds = "5";

    public static Problem NotFound { get; } = new(Status404NotFound, "NotFound", "There is no such operation.");

    public static Problem NoList { get; } =
        new(Status403Forbidden, "NotSignedIn", "Only a caller who is signed in has a list of operations.");

    public static Problem NoOwner { get; } =
        new(Status403Forbidden, "NoOwner", "The caller cannot be told from others.");

    public static Problem InvalidCredentials { get; } = new(
        Status401Unauthorized,
        "InvalidCredentials",
        "The request's credentials have expired, or are not valid here.");

    public static Problem CrossSite { get; } = new(
        Status403Forbidden,
        "CrossSite",
        "The request came from a page of another origin, which CORS does not allow here.");

    public static Problem IdInUse { get; } = new(
        Status409Conflict,
        "IdInUse",
        "An operation with this Idempotency-Key, Operation-Id or Repeatability-Request-ID has another input.");

    public static Problem TooOld { get; } = new(
        Status412PreconditionFailed,
        "TooOld",
        "Repeatability-First-Sent is too long ago to tell whether the request was carried out.");

    public static Problem InvalidPageLink { get; } = InvalidRequest("The link to the page is not valid.");

    public static Problem Canceled { get; } = new(Status409Conflict, "Canceled", "The operation was canceled.");

    public static Problem QueueFull { get; } =
        new(Status503ServiceUnavailable, "QueueFull", "Too many operations are waiting. Try again later.");

    public static Problem Unavailable { get; } =
        new(Status503ServiceUnavailable, "Unavailable", "The service is not available. Try again later.");

    public static Problem NotSupported { get; } =
        new(Status501NotImplemented, "NotSupported", "The service does not support this.");

    public static Problem Unverified { get; } =
        new(Status401Unauthorized, "Unverified", "The webhook's signature is missing, wrong or stale.");

    int? IStatusCodeHttpResult.StatusCode => Status;

    public static Problem InvalidRequest(string detail) => new(Status400BadRequest, "InvalidRequest", detail);

    public static Problem InvalidInput(string detail) => new(Status400BadRequest, "InvalidInput", detail);

    /// <summary>The status is not a 5xx, since a client would take that for a transient fault and retry.</summary>
    public static Problem Failed(OperationError error) => new(Status422UnprocessableEntity, error.Code, error.Message);

    public async Task ExecuteAsync(HttpContext httpContext)
    {
        HttpResponse response = httpContext.Response;
        if (response.HasStarted)
        {
            // A successful response has started, and the client must not see it complete.
            httpContext.Abort();
            return;
        }

        response.StatusCode = Status;
        if (Status == Status503ServiceUnavailable)
        {
            response.Headers.RetryAfter = RetryAfterSeconds;
        }

        // The app's problem details service may add members. Without such a service the JSON is written by hand,
        // so that the app's JSON options need not know ProblemDetails.
        var details = new ProblemDetails
        {
            Status = Status,
            Title = ReasonPhrases.GetReasonPhrase(Status),
            Detail = Detail,
            Extensions = { ["code"] = Code },
        };
        if (httpContext.RequestServices.GetService<IProblemDetailsService>() is { } service
            && await service.TryWriteAsync(new() { HttpContext = httpContext, ProblemDetails = details }))
        {
            return;
        }

        response.ContentType = MediaType;
        await using var json = new Utf8JsonWriter(response.Body);
        json.WriteStartObject();
        json.WriteString("title", details.Title);
        json.WriteNumber("status", Status);
        json.WriteString("detail", Detail);
        json.WriteString("code", Code);
        json.WriteEndObject();
    }
}

/// <summary>Ends the handling of a request with a problem.</summary>
internal sealed class ProblemException(IResult reply) : Exception((reply as Problem)?.Detail)
{
    public IResult Reply => reply;

    public static ProblemException InvalidRequest(string detail) => new(Problem.InvalidRequest(detail));

    public static ProblemException InvalidInput(string detail) => new(Problem.InvalidInput(detail));

    public static ProblemException TooLarge(string detail) =>
        new(new Problem(Status413PayloadTooLarge, "TooLarge", detail));

    public static ProblemException NotJson(string detail) =>
        new(new Problem(Status415UnsupportedMediaType, "UnsupportedMediaType", detail));
}
