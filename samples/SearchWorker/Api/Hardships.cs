using Microsoft.AspNetCore.Http;

namespace SearchWorker.Api;

/// <summary>The API's quota and its outage, in front of all its routes.</summary>
internal sealed class Hardships(SearchServerOptions options)
{
    private readonly Lock _lock = new();
    private DateTimeOffset? _firstPollAt;
    private long _second;
    private int _callsInSecond;

    public Task HandleAsync(HttpContext context, RequestDelegate next)
    {
        bool isCreate = context.Request.Path.StartsWithSegments("/sessions/search");
        if (FindRefusal(isCreate) is not { } status)
        {
            return next(context);
        }

        if (status == StatusCodes.Status429TooManyRequests)
        {
            context.Response.Headers.RetryAfter = "1";
        }

        string error = status == StatusCodes.Status429TooManyRequests ? "The quota is spent." : "The service is down.";
        return Results.Json(new { error }, statusCode: status).ExecuteAsync(context);
    }

    private int? FindRefusal(bool isCreate)
    {
        lock (_lock)
        {
            DateTimeOffset now = options.TimeProvider.GetUtcNow();
            _firstPollAt ??= isCreate ? null : now;
            // Creates are spared, so that no search of the demonstration ends as CreateUncertain.
            if (!isCreate && now - _firstPollAt < options.Outage)
            {
                return StatusCodes.Status503ServiceUnavailable;
            }

            _callsInSecond = now.ToUnixTimeSeconds() == _second ? _callsInSecond + 1 : 1;
            _second = now.ToUnixTimeSeconds();
            return _callsInSecond > options.Quota ? StatusCodes.Status429TooManyRequests : null;
        }
    }
}
