using Microsoft.AspNetCore.Http;

namespace Polling.Dashboard;

/// <summary>Ends a request with an error page. Its message is for the person at the browser.</summary>
internal sealed class RefusalException(int status, string heading, string message) : Exception(message)
{
    public ErrorPage Page => new(status, heading, Message);

    public static RefusalException BadRequest(string message) =>
        new(StatusCodes.Status400BadRequest, "That cannot be understood", message);

    public static RefusalException Forbidden(string message) =>
        new(StatusCodes.Status403Forbidden, "That is not allowed", message);

    public static RefusalException NotFound(string what, string message) =>
        new(StatusCodes.Status404NotFound, $"There is no such {what}", message);
}
