using System.Collections;
using System.Runtime.InteropServices;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace Polling;

/// <summary>
/// Hashes an object's first few parts, so that a copy is found even where <c>GetHashCode</c> would miss it.
/// </summary>
internal static class PartsHash
{
    // The hash is computed under a lock, so a large object must cost no more than a small one.
    private const int MaxParts = 128;
    private const int MaxItems = 8;
    private const int MaxJsonBytes = 4096;

    public static int Of(object? value)
    {
        var hash = new HashCode();
        Queue<object?> parts = new([value]);
        for (int seen = 0; seen < MaxParts && parts.TryDequeue(out object? part); seen++)
        {
            if (part is JsonElement { ValueKind: not JsonValueKind.Undefined } json)
            {
                ReadOnlySpan<byte> text = JsonMarshal.GetRawUtf8Value(json);
                hash.AddBytes(text[..Math.Min(text.Length, MaxJsonBytes)]);
            }
            else if (part is IConvertible or ISpanFormattable)
            {
                hash.Add(part);
            }
            else
            {
                foreach (object? inner in PartsOf(part).Take(MaxParts - seen - parts.Count))
                {
                    parts.Enqueue(inner);
                }
            }
        }

        return hash.ToHashCode();
    }

    private static IEnumerable<object?> PartsOf(object? part) => part switch
    {
        null or Delegate => [],
        JsonObject members => members.Take(MaxItems).Select(member => member.Value),
        JsonArray items => items.Take(MaxItems),
        JsonValue leaf => [leaf.ToString()],
        ICollection items => items.Cast<object?>().Take(MaxItems).Prepend(items.Count),
        _ => StructuralEquality.DataFieldsOf(part).Select(field => field.GetValue(part)),
    };
}
