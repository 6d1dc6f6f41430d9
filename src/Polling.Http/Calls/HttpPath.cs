using System.Globalization;
using System.Runtime.CompilerServices;

namespace Polling.Http;

/// <summary>
/// A URL written as an interpolated string, in which each value is escaped as one path segment or one query value.
/// A <see cref="Uri"/> converts to it and is taken as it is, as is one at the very start of the string.
/// </summary>
[InterpolatedStringHandler]
public readonly struct HttpPath
{
    // Messages show this in place of a value, since a value may be a ticket.
    private const string Placeholder = "{…}";

    private readonly Texts? _texts;
    private readonly Uri? _uri;

    /// <summary>Called by the compiler.</summary>
    /// <param name="literalLength">The length of the literal parts.</param>
    /// <param name="formattedCount">The number of values.</param>
    public HttpPath(int literalLength, int formattedCount) => _texts = new();

    private HttpPath(Uri uri) => _uri = uri;

    /// <summary>Takes a URL as it is.</summary>
    /// <param name="url">An absolute URL, or one relative to the client's base address.</param>
    public static implicit operator HttpPath(Uri url) => new(url ?? throw new ArgumentNullException(nameof(url)));

    /// <summary>Called by the compiler.</summary>
    /// <param name="text">A literal part.</param>
    public void AppendLiteral(string text)
    {
        // Only a Uri at the start can end with a slash just before a literal part.
        if (text.StartsWith('/') && _texts!.Shown.EndsWith('/'))
        {
            text = text[1..];
        }

        _texts!.Url += text;
        _texts.Shown += text;
    }

    /// <summary>Called by the compiler.</summary>
    /// <typeparam name="T">The value's type.</typeparam>
    /// <param name="value">A value, which is formatted in the invariant culture.</param>
    /// <param name="format">Its format.</param>
    public void AppendFormatted<T>(T value, string? format = null)
    {
        if (value is Uri root && _texts!.Shown.Length == 0)
        {
            // Leave out the user name and password, which HttpClient does not send and a message must not show.
            AppendLiteral(root.IsAbsoluteUri
                ? root.GetComponents(UriComponents.HttpRequestUrl, UriFormat.UriEscaped)
                : root.OriginalString);
            return;
        }

        string text = value switch
        {
            null => throw new ArgumentNullException(
                nameof(value), $"The value after \"{_texts!.Shown}\" in a URL is null."),
            bool on => on ? "true" : "false",
            DateTime or DateTimeOffset or DateOnly =>
                ((IFormattable)value).ToString(format ?? "O", CultureInfo.InvariantCulture),
            IFormattable formattable => formattable.ToString(format, CultureInfo.InvariantCulture),
            _ => value.ToString() ?? "",
        };
        _texts!.Url += Uri.EscapeDataString(text);
        _texts.Shown += Placeholder;
        _texts.HasRiskyValue |= IsEmptyOrDotSegment(text);
    }

    /// <exception cref="ArgumentException">A value makes a path segment empty, "." or "..".</exception>
    internal Target ToTarget()
    {
        if (_texts is null)
        {
            return Target.Of(_uri ?? throw new ArgumentException("The URL is missing."));
        }

        var target = new Target(_texts.Url, Target.WithoutQuery(_texts.Shown));
        if (!_texts.HasRiskyValue)
        {
            return target;
        }

        // Values are escaped, so both texts have the same separators.
        foreach ((string segment, string pattern) in
            Target.WithoutQuery(target.Url).Split('/').Zip(target.Shown.Split('/')))
        {
            if (IsEmptyOrDotSegment(segment) && pattern.Contains(Placeholder, StringComparison.Ordinal))
            {
                string problem = segment.Length == 0 ? "empty" : $"\"{segment}\"";
                throw new ArgumentException(
                    $"A value in the path \"{target.Shown}\" is {problem}, which would name another resource.");
            }
        }

        return target;
    }

    private static bool IsEmptyOrDotSegment(string segment) => segment is "" or "." or "..";

    // A URL has few parts, so joining strings allocates less than two builders would.
    private sealed class Texts
    {
        public string Url { get; set; } = "";

        public string Shown { get; set; } = "";

        public bool HasRiskyValue { get; set; }
    }
}
