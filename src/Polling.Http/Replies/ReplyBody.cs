using System.Buffers;
using System.Runtime.CompilerServices;

namespace Polling.Http;

/// <summary>Reads a body into memory, decompressed, and never past a limit.</summary>
internal static class ReplyBody
{
    private const int MaxErrorBytes = 64 * 1024;

    public static long CheckLimit(long bytes, [CallerArgumentExpression(nameof(bytes))] string? name = null) =>
        bytes is > 0 and <= 1 << 30
            ? bytes
            : throw new ArgumentOutOfRangeException(name, bytes, "The limit must be from 1 byte to 1 GiB.");

    public static async ValueTask<byte[]> ReadAsync(
        HttpResponseMessage response, Request request, CancellationToken cancellationToken)
    {
        try
        {
            if (!(response.Content.Headers.ContentLength > request.MaxReplyBytes)
                && await CopyAsync(response, soFar: null, request.MaxReplyBytes, cancellationToken)
                    .ConfigureAwait(false) is { } body)
            {
                return body;
            }
        }
        catch (Exception error)
            when (error is InvalidDataException or InvalidOperationException or EndOfStreamException)
        {
            throw Refuse(
                $"a compressed body that cannot be unpacked: {error.Message}", isCut: error is EndOfStreamException);
        }

        throw Refuse($"a body larger than the limit, MaxReplyBytes, of {request.MaxReplyBytes} bytes", isCut: false);

        HttpDecodeException Refuse(string problem, bool isCut) =>
            new($"{request.Label} answered {(int)response.StatusCode} with {Wording.Sentence(problem)}")
            {
                StatusCode = response.StatusCode,
                IsTransient = isCut,
            };
    }

    /// <summary>
    /// Reads as much of an error's body as arrives and fits. The status matters more, so a broken body does not throw.
    /// </summary>
    public static async ValueTask<byte[]> ReadStartAsync(
        HttpResponseMessage response, CancellationToken cancellationToken)
    {
        using var start = new MemoryStream();
        Task copy = CopyAsync(response, start, MaxErrorBytes, cancellationToken).AsTask();
        await copy.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return start.ToArray();
    }

    /// <param name="response">The reply.</param>
    /// <param name="soFar">Gets each byte as it comes, for a caller who wants the start of a broken body.</param>
    /// <param name="limit">The most bytes.</param>
    /// <param name="cancellationToken">Cancels the reading.</param>
    /// <returns>The whole body, or null if it did not fit.</returns>
    private static async ValueTask<byte[]?> CopyAsync(
        HttpResponseMessage response, MemoryStream? soFar, long limit, CancellationToken cancellationToken)
    {
        Stream stream = await response.Content.ReadAsStreamAsync(cancellationToken).ConfigureAwait(false);

        // A handler that decompresses removes the header.
        stream = await Decompression
            .OpenAsync(stream, Decompression.LayersOf(response.Content.Headers), cancellationToken)
            .ConfigureAwait(false);
        byte[] buffer = ArrayPool<byte>.Shared.Rent(16 * 1024);
        await using (stream.ConfigureAwait(false))
        {
            // Most bodies fit in the buffer, and are copied once.
            int held = 0;
            long total = 0;
            while (total <= limit && await stream.ReadAsync(buffer.AsMemory(held), cancellationToken)
                .ConfigureAwait(false) is > 0 and var read)
            {
                held += (int)Math.Min(read, limit - total);
                total += read;
                if (soFar is not null || held == buffer.Length)
                {
                    (soFar ??= new()).Write(buffer, 0, held);
                    held = 0;
                }
            }

            byte[]? body = total > limit ? null : soFar?.ToArray() ?? buffer[..held];

            // The buffer is not returned after a failure, when a read may still be using it.
            ArrayPool<byte>.Shared.Return(buffer);
            return body;
        }
    }
}
