using System.Buffers;
using System.Text.Json;
using Microsoft.AspNetCore.Http;

namespace Polling.AspNetCore;

/// <summary>A JSON body that is sent in parts, so that a list of large results is never whole in memory.</summary>
internal sealed class JsonReply(int status, JsonWriterOptions writing, Action<Utf8JsonWriter>[] parts) : IResult, IStatusCodeHttpResult
{
    private const int SendFrom = 64 * 1024;

    public int? StatusCode => status;

    public async Task ExecuteAsync(HttpContext httpContext)
    {
        HttpResponse response = httpContext.Response;
        response.StatusCode = status;
        response.ContentType = "application/json; charset=utf-8";

        // Not straight into the response, where a result that fails to serialize would leave half a body under a 200.
        var buffer = new ArrayBufferWriter<byte>();
        using var json = new Utf8JsonWriter(buffer, writing);
        for (int i = 0; i < parts.Length; i++)
        {
            parts[i](json);
            json.Flush();
            if (buffer.WrittenCount >= SendFrom || i == parts.Length - 1)
            {
                await response.Body.WriteAsync(buffer.WrittenMemory, httpContext.RequestAborted);
                buffer.ResetWrittenCount();
            }
        }
    }
}
