using System.IO.Compression;
using System.Net.Http.Headers;

namespace Polling.Http;

/// <summary>
/// Undoes a body's <c>Content-Encoding</c>. The framework's streams take a body that was cut short for a whole one;
/// these do not.
/// </summary>
internal static class Decompression
{
    private const int MaxLayers = 4;

    /// <summary>
    /// The compressions, in the order that they were applied. Servers also put charsets and "identity" here, which
    /// change nothing.
    /// </summary>
    public static string[] LayersOf(HttpContentHeaders headers) => RetryHint.ValueIn(headers, "Content-Encoding")
        ?.ToUpperInvariant()
        .Split(',', StringSplitOptions.TrimEntries)
        .Where(name => name is "GZIP" or "X-GZIP" or "DEFLATE" or "BR" or "ZSTD" or "COMPRESS")
        .ToArray() ?? [];

    /// <summary>Says why the layers cannot be undone, if they cannot.</summary>
    public static string? FindProblem(string[] layers) =>
        layers.Length > MaxLayers ? $"It is compressed more than {MaxLayers} times."
        : layers.Any(layer => layer is "ZSTD" or "COMPRESS") ? "Only gzip, deflate and br can be read."
        : null;

    /// <summary>A stream that throws <see cref="EndOfStreamException"/> if the body ends early.</summary>
    /// <exception cref="InvalidDataException">A layer cannot be undone.</exception>
    public static async ValueTask<Stream> OpenAsync(Stream stream, string[] layers, CancellationToken cancellationToken)
    {
        if (layers.Length == 0)
        {
            return stream;
        }

        if (FindProblem(layers) is { } problem)
        {
            throw new InvalidDataException(problem);
        }

        foreach (string layer in Enumerable.Reverse(layers))
        {
            var compressed = new CompressedInput(stream, mayHaveMembers: layer is "GZIP" or "X-GZIP");
            stream = layer switch
            {
                "BR" => new BrotliStream(compressed, CompressionMode.Decompress),

                // Some servers leave out the zlib header, which always starts like this.
                "DEFLATE" => (await compressed.PeekAsync(cancellationToken).ConfigureAwait(false) & 0x8F) == 0x08
                    ? new ZLibStream(compressed, CompressionMode.Decompress)
                    : new DeflateStream(compressed, CompressionMode.Decompress),
                _ => new GZipStream(compressed, CompressionMode.Decompress),
            };
        }

        return stream;
    }

    /// <summary>
    /// A decompressor that has seen the end of its data reads no further. So a read past the end of the input shows
    /// that the body was cut short.
    /// </summary>
    /// <param name="inner">The compressed bytes.</param>
    /// <param name="mayHaveMembers">
    /// True for gzip, whose decompressor looks for another member after a whole one. It is given one byte that cannot
    /// begin a member.
    /// </param>
    private sealed class CompressedInput(Stream inner, bool mayHaveMembers) : Stream
    {
        private byte? _peeked;
        private bool _hasBegun;
        private bool _hasShownEnd;

        public override bool CanRead => true;

        public override bool CanSeek => false;

        public override bool CanWrite => false;

        public override long Length => throw new NotSupportedException();

        public override long Position
        {
            get => throw new NotSupportedException();
            set => throw new NotSupportedException();
        }

        public override int Read(byte[] buffer, int offset, int count) => Checked(
            TakePeeked(buffer.AsSpan(offset, count)) ?? inner.Read(buffer, offset, count),
            buffer.AsSpan(offset, count));

        public async ValueTask<byte?> PeekAsync(CancellationToken cancellationToken)
        {
            byte[] first = [0];
            return _peeked =
                await inner.ReadAsync(first, cancellationToken).ConfigureAwait(false) == 1 ? first[0] : null;
        }

        public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken) =>
            Checked(
                TakePeeked(buffer.Span) ?? await inner.ReadAsync(buffer, cancellationToken).ConfigureAwait(false),
                buffer.Span);

        public override void Flush()
        {
        }

        public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

        public override void SetLength(long value) => throw new NotSupportedException();

        public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

        protected override void Dispose(bool disposing)
        {
            if (disposing)
            {
                inner.Dispose();
            }

            base.Dispose(disposing);
        }

        private int? TakePeeked(Span<byte> buffer)
        {
            if (_peeked is not { } first || buffer.IsEmpty)
            {
                return null;
            }

            buffer[0] = first;
            _peeked = null;
            return 1;
        }

        private int Checked(int read, Span<byte> buffer)
        {
            _hasBegun |= read > 0;
            if (read > 0 || buffer.IsEmpty || !_hasBegun)
            {
                return read;
            }

            if (!mayHaveMembers || _hasShownEnd)
            {
                throw new EndOfStreamException("The compressed body ends too early.");
            }

            _hasShownEnd = true;
            buffer[0] = 0xFF;
            return 1;
        }
    }
}
