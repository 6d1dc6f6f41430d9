using System.Buffers;
using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.Net.Http.Headers;

namespace Polling.AspNetCore;

/// <summary>Reads a request's body. What is wrong with it is thrown as a <see cref="ProblemException"/>.</summary>
internal static class RequestBody
{
    // UTF-32's little-endian mark begins with UTF-16's.
    private static readonly Encoding[] WithMarks =
        [Encoding.UTF8, Encoding.UTF32, Encoding.Unicode, Encoding.BigEndianUnicode];

    public static async Task<ReadOnlyMemory<byte>> ReadAsync(HttpRequest request, int maxBytes)
    {
        var body = new ArrayBufferWriter<byte>();

        // Middleware that has buffered and read the body may not have rewound it.
        if (request.Body.CanSeek)
        {
            request.Body.Position = 0;
        }

        try
        {
            while (Math.Max(request.ContentLength ?? 0, body.WrittenCount) <= maxBytes)
            {
                int read = await request.Body.ReadAsync(body.GetMemory(4096), request.HttpContext.RequestAborted);
                if (read == 0)
                {
                    return body.WrittenMemory;
                }

                body.Advance(read);
            }
        }
        catch (BadHttpRequestException error)
        {
            throw error.StatusCode == StatusCodes.Status413PayloadTooLarge
                ? ProblemException.TooLarge("The body is too large.")
                : ProblemException.InvalidRequest("The body could not be read.");
        }

        throw ProblemException.TooLarge($"The body may have {maxBytes} bytes at most.");
    }

    /// <summary>The body as text, by its byte order mark, or else its charset, or else as UTF-8.</summary>
    public static string Decode(ReadOnlySpan<byte> body, string? contentType)
    {
        string? charset = MediaTypeHeaderValue.TryParse(contentType, out MediaTypeHeaderValue? type)
            ? HeaderUtilities.RemoveQuotes(type.Charset).Value
            : null;
        foreach (Encoding marked in WithMarks)
        {
            if (body.StartsWith(marked.Preamble))
            {
                charset = marked.WebName;
                body = body[marked.Preamble.Length..];
                break;
            }
        }

        try
        {
            return EncodingOf(string.IsNullOrEmpty(charset) ? "utf-8" : charset).GetString(body);
        }
        catch (DecoderFallbackException)
        {
            throw ProblemException.InvalidInput(
                "The body is not valid in its charset, which is UTF-8 unless Content-Type names another.");
        }
    }

    private static Encoding EncodingOf(string charset)
    {
        string name = charset.Equals("utf8", StringComparison.OrdinalIgnoreCase) ? "utf-8" : charset;
        try
        {
            return CodePagesEncodingProvider.Instance.GetEncoding(
                    name, EncoderFallback.ExceptionFallback, DecoderFallback.ExceptionFallback)
                ?? Encoding.GetEncoding(name, EncoderFallback.ExceptionFallback, DecoderFallback.ExceptionFallback);
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            throw ProblemException.NotJson("The charset is not known. Send UTF-8.");
        }
    }
}
