using System.Net;
using System.Net.Http.Headers;
using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace Polling.Http;

/// <summary>A whole reply, in memory, before it is read as a type.</summary>
/// <remarks>See <see cref="RedirectChain.WasSentElsewhere"/> for the meaning of that flag.</remarks>
internal sealed partial record RawReply(
    Request Request, HttpResponseMessage Response, byte[] Bytes, Uri Url, bool WasSentElsewhere = false)
{
    public const int ReasonLength = 2000;

    private const int ExcerptLength = 160;

    private readonly TimeSpan? _namedWait = RetryHint.Read(Response.Headers, Request.TimeProvider);

    public HttpStatusCode Status { get; } = Response.StatusCode;

    public bool IsSuccess { get; } = Response.IsSuccessStatusCode;

    public bool IsGone => Status is HttpStatusCode.NotFound or HttpStatusCode.Gone;

    public HttpResponseHeaders Headers { get; } = Response.Headers;

    public HttpContentHeaders ContentHeaders { get; } = Response.Content.Headers;

    /// <summary>The wait that the reply asks for. Rate limit headers and the body count only in an error.</summary>
    public TimeSpan? RetryAfter => Status < HttpStatusCode.BadRequest ? _namedWait : Diagnose().RetryAfter;

    public string? MediaType => ContentType?.Split(';')[0].Trim();

    public bool IsJson => MediaType?.EndsWith("json", StringComparison.OrdinalIgnoreCase) == true;

    public bool IsHtml => string.Equals(MediaType, "text/html", StringComparison.OrdinalIgnoreCase);

    public bool IsLoginPage => IsHtml && PasswordField().IsMatch(LenientText);

    /// <summary>Whether the body has nothing but white space.</summary>
    public bool IsBlank =>
        Bytes is { Length: < 64 } and not [(byte)'{' or (byte)'[', ..] && string.IsNullOrWhiteSpace(LenientText);

    /// <summary>The body as text for a message, with invalid bytes replaced.</summary>
    public string LenientText => Charsets.Decode(Bytes, ContentType, strict: false);

    /// <summary>The start of a message about this reply.</summary>
    public string Summary => $"{Request.Label} answered {(int)Status}"
        + (Enum.IsDefined(Status) ? $" {Status}" : "")
        + (MediaType is { Length: > 0 } type ? $" ({Clean(type)})" : "");

    private string? ContentType => ContentHeaders.First("Content-Type");

    /// <summary>What this reply means as an error.</summary>
    public Diagnosis Diagnose() =>
        new ErrorReply(_namedWait, ReplyHeaders.Of(Headers), ErrorDetails.Parse(LenientText))
            .Diagnose((int)Status, Request.TimeProvider);

    /// <summary>This reply with another body, such as one field of its own JSON.</summary>
    public RawReply WithJsonBody(byte[] utf8) => new(
        Request,
        new HttpResponseMessage(Status)
        {
            RequestMessage = Response.RequestMessage,
            Content = { Headers = { ContentType = new("application/json") } },
        },
        utf8,
        Url);

    public string Text() => DecodeStrictly(Charsets.Decode);

    public ReadOnlySpan<byte> Utf8() => DecodeStrictly(Charsets.ToUtf8);

    /// <summary>
    /// The body, if it is one JSON object. Stray bytes, commas and comments are forgiven, so that they cannot hide a
    /// failure.
    /// </summary>
    /// <param name="refuseBroken">Whether to throw, and not return null, for an object that breaks off.</param>
    public JsonElement? TryObject(bool refuseBroken = false)
    {
        // A large download is not worth decoding just to learn that it is not an object.
        if (Start().AsSpan().TrimStart() is not ([] or ['{' or '/', ..]))
        {
            return null;
        }

        ReadOnlySpan<byte> utf8 = Charsets.ToUtf8(Bytes, ContentType, strict: false);
        var json = new Utf8JsonReader(
            utf8, new JsonReaderOptions { AllowTrailingCommas = true, CommentHandling = JsonCommentHandling.Skip });
        bool isObject = false;
        try
        {
            isObject = json.Read() && json.TokenType == JsonTokenType.StartObject;
            JsonElement? body = isObject ? JsonElement.ParseValue(ref json) : null;

            // A body with more objects is JSON Lines, which is a result.
            return utf8[(int)json.BytesConsumed..].TrimStart(" \t\r\n"u8) is [(byte)'{', ..] ? null : body;
        }
        catch (JsonException error) when (refuseBroken && isObject && (MediaType is null || IsJson))
        {
            error = Readers.WithoutQuote(error);
            throw Unreadable($"its JSON cannot be read: {error.Message}", error);
        }
        catch (JsonException)
        {
            return null;
        }
    }

    public string Excerpt() => Clean(Start());

    /// <summary>
    /// Cleans the server's reason for a failure or a cancel. A reason may be longer than an excerpt, since it is all
    /// that the user gets.
    /// </summary>
    public string? Reason(string? text) => text is null ? null : Clean(text, ReasonLength);

    /// <summary>
    /// Makes a server's text fit for a message: short, on one line, and without what it echoes of the request's query
    /// or headers.
    /// </summary>
    public string Clean(string text, int maxLength = ExcerptLength)
    {
        IEnumerable<string> query = Url.Query.TrimStart('?').Split('&')
            .Select(pair => pair[(pair.IndexOf('=', StringComparison.Ordinal) + 1)..])
            .SelectMany(value => new[] { value, Uri.UnescapeDataString(value) });
        IEnumerable<string> headers = (Response.RequestMessage?.Headers.NonValidated ?? default)
            .SelectMany(header => header.Value)
            .SelectMany(value => new[] { value, value.Split(' ')[^1] });
        foreach (string secret in query.Concat(headers))
        {
            // A shorter value, such as a page number, would match by chance.
            if (secret.Length >= 6 && secret != MediaType)
            {
                text = text.Replace(secret, "…", StringComparison.Ordinal);
            }
        }

        text = string.Concat(text.Select(c => char.IsControl(c) ? ' ' : c));
        text = string.Join(' ', text.Split(' ', StringSplitOptions.RemoveEmptyEntries));
        return text.Length <= maxLength ? text : text[..maxLength] + "…";
    }

    public HttpDecodeException Unreadable(string why, Exception? cause = null, bool isTransient = false) =>
        new($"{Summary}, but {Wording.Sentence(why)}", cause) { StatusCode = Status, IsTransient = isTransient };

    [GeneratedRegex(
        """<input\s(?:[^<>]{0,500}\s)?type\s{0,9}=\s{0,9}["']?password\b""",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex PasswordField();

    private string Start() =>
        Charsets.Decode(Bytes.AsSpan(0, Math.Min(Bytes.Length, 4096)), ContentType, strict: false);

    private T DecodeStrictly<T>(Func<ReadOnlySpan<byte>, string?, bool, T> decode)
        where T : allows ref struct
    {
        try
        {
            return decode(Bytes, ContentType, true);
        }
        catch (DecoderFallbackException error)
        {
            throw Unreadable(
                $"its text is not valid at byte {error.Index} in the encoding that it declares, "
                + "which is UTF-8 if it names none that is known");
        }
    }
}

internal static class HeaderValues
{
    /// <summary>The header as it was sent, since the framework's parsing drops or rewrites what it finds odd.</summary>
    public static string? First(this HttpHeaders headers, string name)
    {
        headers.NonValidated.TryGetValues(name, out HeaderStringValues values);
        foreach (string value in values)
        {
            if (!string.IsNullOrWhiteSpace(value))
            {
                return value.Trim();
            }
        }

        return null;
    }
}
