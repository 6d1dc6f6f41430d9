using System.Buffers;
using System.Text;
using System.Text.Json;

namespace Polling;

/// <summary>Finds positions in JSON with a reader, so that no user's value is taken for a field of ours.</summary>
internal static class JsonText
{
    /// <summary>Finds where the value of a top-level property starts. The text after that may be missing.</summary>
    /// <returns>Null if there is no such property, or if the text before it is not JSON.</returns>
    public static int? FindValueStart(string json, params ReadOnlySpan<string> names) =>
        Find(json, names, toEnd: false)?.Start.Value;

    /// <summary>Finds the whole value of a top-level property.</summary>
    public static Range? FindValue(string json, string name) => Find(json, [name], toEnd: true);

    private static Range? Find(string json, ReadOnlySpan<string> names, bool toEnd)
    {
        byte[] buffer = ArrayPool<byte>.Shared.Rent(Encoding.UTF8.GetByteCount(json));
        Span<byte> bytes = buffer.AsSpan(0, Encoding.UTF8.GetBytes(json, buffer));
        try
        {
            var reader = new Utf8JsonReader(bytes, new JsonReaderOptions { MaxDepth = int.MaxValue });
            while (reader.Read())
            {
                if (reader is { TokenType: JsonTokenType.PropertyName, CurrentDepth: 1 } && IsAny(ref reader, names))
                {
                    int start = Encoding.UTF8.GetCharCount(bytes[..(int)reader.BytesConsumed]);
                    if (toEnd)
                    {
                        reader.Skip();
                    }

                    return start..Encoding.UTF8.GetCharCount(bytes[..(int)reader.BytesConsumed]);
                }
            }

            return null;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            return null;
        }
        finally
        {
            // The text may hold secrets, and the pool is shared.
            bytes.Clear();
            ArrayPool<byte>.Shared.Return(buffer);
        }
    }

    private static bool IsAny(ref Utf8JsonReader reader, scoped ReadOnlySpan<string> names)
    {
        foreach (string name in names)
        {
            if (reader.ValueTextEquals(name))
            {
                return true;
            }
        }

        return false;
    }
}
