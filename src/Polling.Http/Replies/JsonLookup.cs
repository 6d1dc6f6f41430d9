using System.Globalization;
using System.Text.Json;

namespace Polling.Http;

/// <summary>
/// Forgiving reads of a reply's JSON: names in any letter case, and null for whatever is missing or of another kind.
/// </summary>
internal static class JsonLookup
{
    public static JsonElement? Get(this JsonElement? json, string name)
    {
        if (json is not { ValueKind: JsonValueKind.Object } parent)
        {
            return null;
        }

        JsonElement found = parent.TryGetProperty(name, out JsonElement exact)
            ? exact
            : parent.EnumerateObject()
                .FirstOrDefault(property => property.Name.Equals(name, StringComparison.OrdinalIgnoreCase)).Value;
        return found.ValueKind is JsonValueKind.Undefined or JsonValueKind.Null ? null : found;
    }

    public static string? GetText(this JsonElement? json, string name) => json.Get(name).Text();

    public static string? Text(this JsonElement? json) =>
        json is { ValueKind: JsonValueKind.String } text && Unescaped(text).Trim() is { Length: > 0 } value
            ? value
            : null;

    public static string? TextOrNumber(this JsonElement? json) =>
        json is { ValueKind: JsonValueKind.Number } number ? number.GetRawText() : json.Text();

    public static double? Number(this JsonElement? json) => double.TryParse(
        json.TextOrNumber()?.TrimEnd('%'), NumberStyles.Float, CultureInfo.InvariantCulture, out double number)
            ? number
            : null;

    private static string Unescaped(JsonElement text)
    {
        try
        {
            return text.GetString()!;
        }
        catch (InvalidOperationException)
        {
            // A server that shortens a message can cut a surrogate pair in half.
            return text.GetRawText()[1..^1];
        }
    }
}
