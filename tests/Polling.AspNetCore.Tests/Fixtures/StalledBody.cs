using System.IO.Pipelines;
using Microsoft.AspNetCore.Http;

namespace Polling.AspNetCore.Tests;

/// <summary>Middleware under which the first write of a stream of events blocks, as it does once a client's buffers are full.</summary>
internal sealed class StalledBody
{
    private readonly Pipe _pipe = new(new(pauseWriterThreshold: 1, resumeWriterThreshold: 1));
    private readonly TaskCompletionSource _isBlocked = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource _released = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public Task IsBlocked => _isBlocked.Task;

    public void Release() => _released.SetResult();

    public async Task WrapAsync(HttpContext http, RequestDelegate next)
    {
        if (!HttpMethods.IsGet(http.Request.Method))
        {
            await next(http);
            return;
        }

        Task copying = CopyLaterAsync(http.Response.Body);
        http.Response.Body = _pipe.Writer.AsStream();
        await next(http);
        await _pipe.Writer.CompleteAsync();
        await copying;
    }

    private async Task CopyLaterAsync(Stream client)
    {
        ReadResult first = await _pipe.Reader.ReadAsync();
        _isBlocked.SetResult();
        await _released.Task;
        _pipe.Reader.AdvanceTo(first.Buffer.Start);
        await _pipe.Reader.CopyToAsync(client);
    }
}
