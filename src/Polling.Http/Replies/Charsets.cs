using System.Text;
using System.Text.RegularExpressions;
using System.Text.Unicode;

namespace Polling.Http;

/// <summary>The one place where a body's bytes become text.</summary>
internal static partial class Charsets
{
    /// <exception cref="DecoderFallbackException">The decoding is strict, and the bytes are not valid.</exception>
    public static string Decode(ReadOnlySpan<byte> body, string? contentType, bool strict)
    {
        (Encoding encoding, int mark) = Detect(body, contentType);
        encoding = (Encoding)encoding.Clone();
        encoding.DecoderFallback =
            strict ? DecoderFallback.ExceptionFallback : new DecoderReplacementFallback("\uFFFD");
        return encoding.GetString(body[mark..]);
    }

    /// <exception cref="DecoderFallbackException">The decoding is strict, and the bytes are not valid.</exception>
    public static ReadOnlySpan<byte> ToUtf8(ReadOnlySpan<byte> body, string? contentType, bool strict) =>
        Detect(body, contentType) is (UTF8Encoding, int mark) && Utf8.IsValid(body)
            ? body[mark..]
            : Encoding.UTF8.GetBytes(Decode(body, contentType, strict));

    // The bytes outrank the header, which is more often wrong. UTF-16 without a byte order mark shows in the zero byte
    // of a first ASCII character.
    private static (Encoding Encoding, int BomLength) Detect(ReadOnlySpan<byte> body, string? type) => body switch
    {
        [0xEF, 0xBB, 0xBF, ..] => (Encoding.UTF8, 3),
        [0xFF, 0xFE, 0, 0, ..] => (Encoding.UTF32, 4),
        [0, 0, 0xFE, 0xFF, ..] => (new UTF32Encoding(bigEndian: true, byteOrderMark: false), 4),
        [0xFF, 0xFE, ..] => (Encoding.Unicode, 2),
        [0xFE, 0xFF, ..] => (Encoding.BigEndianUnicode, 2),
        [> 0, 0, 0, 0, ..] => (Encoding.UTF32, 0),
        [> 0, 0, ..] => (Encoding.Unicode, 0),
        [0, > 0, ..] => (Encoding.BigEndianUnicode, 0),
        _ => (Declared(type) ?? Encoding.UTF8, 0),
    };

    private static Encoding? Declared(string? contentType)
    {
        // The usual content types skip the cost of the regular expression.
        if (contentType is null
            or "application/json" or "application/json; charset=utf-8" or "application/json;charset=UTF-8")
        {
            return null;
        }

        string name = Charset().Match(contentType).Groups[1].Value;
        if (name.ToUpperInvariant() is "" or "UTF-8" or "UTF8" or "US-ASCII")
        {
            return null;
        }

        try
        {
            return CodePagesEncodingProvider.Instance.GetEncoding(name) ?? Encoding.GetEncoding(name);
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            return null;
        }
    }

    [GeneratedRegex("""charset\s*=\s*["']?([\w.:-]+)""", RegexOptions.IgnoreCase)]
    private static partial Regex Charset();
}
