using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace Polling.Dashboard;

/// <summary>
/// Shows an input or a result as the host's web APIs would write it. Only the start of a large one is written.
/// </summary>
internal sealed class ValueText(JsonSerializerOptions hostOptions)
{
    private const int MostBytes = 20_000;

    // Relaxed escaping is safe here, since the page escapes the text as HTML.
    private readonly JsonSerializerOptions _options = new(hostOptions)
    {
        WriteIndented = true,
        IncludeFields = true,
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    public async Task<string> OfAsync(object? value)
    {
        if (value is null)
        {
            return "null";
        }

        byte[] room = new byte[MostBytes];
        using var json = new BoundedStream(room);
        try
        {
            await JsonSerializer.SerializeAsync(json, value, _options.GetTypeInfo(value.GetType()));
        }
        catch (EndOfStreamException)
        {
            return $"{Encoding.UTF8.GetString(room)}\n… The rest is not shown.";
        }
        catch (Exception error)
        {
            return $"It is a {value.GetType().Name}, "
                + $"which the app's JSON options cannot write ({error.GetType().Name}).";
        }

        return Encoding.UTF8.GetString(room, 0, (int)json.Position);
    }

    /// <summary>Throws when its array is full, which stops the serializer.</summary>
    private sealed class BoundedStream(byte[] room) : MemoryStream(room)
    {
        public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
        {
            Write(buffer.Span[..(int)Math.Min(buffer.Length, Length - Position)]);
            return Position < Length ? default : throw new EndOfStreamException();
        }
    }
}
