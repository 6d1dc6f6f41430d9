using System.Buffers;
using System.Runtime.CompilerServices;

namespace Polling.Http;

/// <summary>Reads a body into memory, decompressed, and never past a limit.</summary>
internal static class ReplyBody
{
    private const int MaxErrorBytes = 64 * 1024;

    public static long CheckLimit(long bytes, [CallerArgumentExpression(nameof(bytes))] string? name = null) =>
        bytes is > 0 and <= 1 << 30 ? bytes : throw new ArgumentOutOfRangeException(name, bytes, "The limit must be from 1 byte to 1 GiB.");

    public static async Task<byte[]> ReadAsync(HttpResponseMessage response, Request request, CancellationToken cancellationToken)
    {
        using var body = new MemoryStream();
        string problem = $"a body larger than the limit, MaxReplyBytes, of {request.MaxReplyBytes} bytes";
        bool isCut = false;
        try
        {
            if (!(response.Content.Headers.ContentLength > request.MaxReplyBytes) && await CopyAsync(response, body, request.MaxReplyBytes, cancellationToken).ConfigureAwait(false))
            {
                return body.ToArray();
            }
        }
        catch (Exception error) when (error is InvalidDataException or InvalidOperationException or EndOfStreamException)
        {
            problem = $"a compressed body that cannot be unpacked: {error.Message}";
            isCut = error is EndOfStreamException;
        }

        throw new HttpDecodeException($"{request.Label} answered {(int)response.StatusCode} with {Wording.Sentence(problem)}")
        {
            StatusCode = response.StatusCode,
            IsTransient = isCut,
        };
    }

    /// <summary>As much of an error's body as comes and fits. The status is the news, so a broken body does not replace it.</summary>
    public static async Task<byte[]> ReadStartAsync(HttpResponseMessage response, CancellationToken cancellationToken)
    {
        using var body = new MemoryStream();
        await ((Task)CopyAsync(response, body, MaxErrorBytes, cancellationToken)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return body.ToArray();
    }

    /// <returns>Whether the whole body fitted.</returns>
    private static async Task<bool> CopyAsync(HttpResponseMessage response, MemoryStream body, long limit, CancellationToken cancellationToken)
    {
        Stream stream = await response.Content.ReadAsStreamAsync(cancellationToken).ConfigureAwait(false);

        // A handler that decompresses removes the header.
        stream = await Unpacking.OpenAsync(stream, Unpacking.LayersOf(response.Content.Headers), cancellationToken).ConfigureAwait(false);
        byte[] buffer = ArrayPool<byte>.Shared.Rent(16 * 1024);
        await using (stream.ConfigureAwait(false))
        {
            int read;
            while ((read = await stream.ReadAsync(buffer, cancellationToken).ConfigureAwait(false)) > 0 && body.Length + read <= limit)
            {
                body.Write(buffer, 0, read);
            }

            body.Write(buffer, 0, (int)Math.Min(read, limit - body.Length));

            // Not after a failure, when a read may still be using it.
            ArrayPool<byte>.Shared.Return(buffer);
            return read == 0;
        }
    }
}
