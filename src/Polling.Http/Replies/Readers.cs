using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace Polling.Http;

/// <summary>How a reply's body becomes a value.</summary>
internal sealed record Reader<T>(Func<RawReply, T> Read, bool WantsJson);

internal static class Readers
{
    public const string NeedsReflection =
        "JSON without a JsonTypeInfo uses reflection. In a trimmed or AOT app, use the form that takes one.";

    public static Reader<NoValue> Nothing { get; } = new(_ => default, WantsJson: false);

    public static Reader<string> Text { get; } = new(reply => reply.Text(), WantsJson: false);

    public static Reader<byte[]> Bytes { get; } = new(reply => reply.Bytes, WantsJson: false);

    /// <summary>The reader of a type that is not read as JSON, and null for any other type.</summary>
    public static Reader<T>? Plain<T>() => Nothing as Reader<T> ?? Text as Reader<T> ?? Bytes as Reader<T>;

    [RequiresUnreferencedCode(NeedsReflection), RequiresDynamicCode(NeedsReflection)]
    public static Reader<T> ByReflection<T>() => Cached<T>.ByReflection ??= Plain<T>() ?? new(
        static reply => Parse(reply, reply.Request.JsonOptions, static (json, own) => own is not null
            ? JsonSerializer.Deserialize<T>(json, own)!
            : ForgivingJson.Read(json, (JsonTypeInfo<T>)JsonSerializerOptions.Web.GetTypeInfo(typeof(T)))),
        WantsJson: true);

    public static Reader<T> Json<T>(JsonTypeInfo<T> type)
    {
        ArgumentNullException.ThrowIfNull(type);
        return new(reply => Parse(reply, type, ForgivingJson.Read), WantsJson: true);
    }

    public static JsonElement Element(RawReply reply) => Parse(
        reply,
        new JsonDocumentOptions { AllowTrailingCommas = true, CommentHandling = JsonCommentHandling.Skip },
        JsonElement.Parse);

    public static string QuotedString(RawReply reply) => Parse(
        reply, default(JsonDocumentOptions), static (json, syntax) => JsonElement.Parse(json, syntax).GetString()!);

    /// <summary>
    /// Replaces the parser's message for a misspelt true, false or null, which quotes the rest of the body.
    /// </summary>
    public static JsonException WithoutQuote(JsonException error) =>
        error.Message is ['\'', 't' or 'f' or 'n', not '\'', ..]
            ? new(
                "A word is not true, false or null. "
                    + $"LineNumber: {error.LineNumber} | BytePositionInLine: {error.BytePositionInLine}.",
                error.Path,
                error.LineNumber,
                error.BytePositionInLine)
            : error;

    private static T Parse<TState, T>(RawReply reply, TState state, Func<ReadOnlySpan<byte>, TState, T> parse)
    {
        if (reply.IsBlank)
        {
            // Overloaded servers and proxies do this now and then.
            throw reply.Unreadable("its body is empty", isTransient: true);
        }

        ReadOnlySpan<byte> json = reply.Utf8();
        try
        {
            return parse(json, state);
        }
        catch (JsonException error)
        {
            error = WithoutQuote(error);

            // A body that looks like JSON may be a result, so it is not quoted. The parser says where it went wrong.
            throw reply.Unreadable(
                json.TrimStart(" \t\r\n"u8) is [(byte)'{' or (byte)'[', ..]
                    ? $"its JSON cannot be read as {Wording.TypeName(typeof(T))}: {error.Message}"
                    : $"its body is not the JSON of {Wording.TypeName(typeof(T))}. It starts: {reply.Excerpt()}",
                error);
        }
    }

    private static class Cached<T>
    {
        public static Reader<T>? ByReflection { get; set; }
    }
}
