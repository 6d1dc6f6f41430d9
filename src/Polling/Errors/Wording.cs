using System.Globalization;

namespace Polling;

/// <summary>Phrases that several messages share.</summary>
internal static class Wording
{
    public static string Duration(TimeSpan span) => span switch
    {
        { TotalSeconds: < 1 } => string.Create(CultureInfo.InvariantCulture, $"{span.TotalMilliseconds:0.###} ms"),
        { TotalMinutes: < 2 } => string.Create(CultureInfo.InvariantCulture, $"{span.TotalSeconds:0.###} s"),
        { TotalHours: < 2 } => string.Create(CultureInfo.InvariantCulture, $"{span.TotalMinutes:0.#} min"),
        _ => string.Create(CultureInfo.InvariantCulture, $"{span.TotalHours:0.#} h"),
    };

    public static string Status(string lead, double? percent, string? message) =>
        lead
        + (percent is { } known ? string.Create(CultureInfo.InvariantCulture, $" {known:0.#}%") : "")
        + (string.IsNullOrEmpty(message) ? "" : $" \"{message}\"");

    public static string Count(int count, string noun) =>
        string.Create(CultureInfo.InvariantCulture, $"{count} {noun}{(count == 1 ? "" : "s")}");

    public static string Sentence(string text) => text.Length == 0 || text[^1] is '.' or '!' or '?' ? text : text + ".";

    /// <summary>An exception's message is user code, which may be null or throw.</summary>
    public static string MessageOf(Exception error)
    {
        try
        {
            return error.Message ?? error.GetType().Name;
        }
        catch (Exception)
        {
            return error.GetType().Name;
        }
    }

    /// <summary>A type's name as it is written in C#.</summary>
    public static string TypeName(Type type) =>
        type.Name.IndexOf('`', StringComparison.Ordinal) is > 0 and var tick
            ? $"{type.Name[..tick]}<{string.Join(", ", type.GenericTypeArguments.Select(TypeName))}>"
            : type.Name;
}
