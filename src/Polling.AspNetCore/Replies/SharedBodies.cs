using System.Buffers;
using System.Runtime.InteropServices;
using System.Text.Json;
using Microsoft.AspNetCore.Http;

namespace Polling.AspNetCore;

/// <summary>Keeps one copy of a large body, however many clients are slow to read it.</summary>
/// <remarks>
/// Bodies are shared by their content, and not by their run. On a store or a cluster each request has its own copy of a
/// run, and the app's converters may write a result differently for each request.
/// </remarks>
internal static class SharedBodies
{
    private const int ChunkBytes = 16 * 1024;

    // A body goes in the slot of its hash. A collision costs only one more copy.
    private static readonly WeakReference<byte[]?>[] Slots =
        [.. Enumerable.Range(0, 1024).Select(_ => new WeakReference<byte[]?>(null))];

    // A burst of replies reuses this buffer. ArrayPool would go on holding megabytes for each thread.
    [ThreadStatic]
    private static WeakReference<ArrayBufferWriter<byte>>? _scratch;

    /// <summary>
    /// Writes JSON to an array. If it went straight to the response, a value that fails to serialize would leave half a
    /// body under a 200.
    /// </summary>
    public static byte[] Write(JsonWriterOptions options, bool onOneLine, Action<Utf8JsonWriter> write)
    {
        if (_scratch is null || !_scratch.TryGetTarget(out ArrayBufferWriter<byte>? buffer))
        {
            buffer = new();
            _scratch = new(buffer);
        }

        buffer.ResetWrittenCount();
        using (var json = new Utf8JsonWriter(buffer, onOneLine ? options with { Indented = false } : options))
        {
            write(json);
        }

        Span<byte> body = MemoryMarshal.AsMemory(buffer.WrittenMemory).Span;
        if (onOneLine)
        {
            // A converter may write raw JSON. Its line breaks can only stand between values.
            body.Replace((byte)'\n', (byte)' ');
            body.Replace((byte)'\r', (byte)' ');
        }

        return body.Length <= ChunkBytes ? body.ToArray() : Share(body);
    }

    /// <summary>
    /// Sends a body in chunks, since the server copies all of a write before it waits for the client.
    /// </summary>
    public static async Task SendAsync(
        HttpResponse response, ReadOnlyMemory<byte> body, CancellationToken cancellationToken)
    {
        for (int sent = 0; sent < body.Length; sent += ChunkBytes)
        {
            int length = Math.Min(ChunkBytes, body.Length - sent);
            await response.Body.WriteAsync(body.Slice(sent, length), cancellationToken);
        }
    }

    private static byte[] Share(ReadOnlySpan<byte> body)
    {
        var hash = new HashCode();
        hash.AddBytes(body);
        WeakReference<byte[]?> slot = Slots[(uint)hash.ToHashCode() % Slots.Length];
        lock (slot)
        {
            if (!slot.TryGetTarget(out byte[]? shared) || !body.SequenceEqual(shared))
            {
                shared = body.ToArray();
                slot.SetTarget(shared);
            }

            return shared;
        }
    }
}
