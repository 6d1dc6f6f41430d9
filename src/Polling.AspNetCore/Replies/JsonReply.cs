using Microsoft.AspNetCore.Http;

namespace Polling.AspNetCore;

/// <summary>
/// A JSON body. Its parts are produced one by one, so a list of large results is never whole in memory.
/// </summary>
internal sealed class JsonReply(int status, IEnumerable<ReadOnlyMemory<byte>> parts) : IResult, IStatusCodeHttpResult
{
    public const string ContentType = "application/json; charset=utf-8";

    public int? StatusCode => status;

    public async Task ExecuteAsync(HttpContext httpContext)
    {
        HttpResponse response = httpContext.Response;
        if (!response.HasStarted)
        {
            response.StatusCode = status;
            response.ContentType = ContentType;
        }

        // The app's request timeout may have ended a wait. The caller must still learn of its run.
        CancellationToken aborted =
            httpContext.RequestAborted.IsCancellationRequested ? default : httpContext.RequestAborted;
        foreach (ReadOnlyMemory<byte> part in parts)
        {
            await SharedBodies.SendAsync(response, part, aborted);
        }
    }
}
