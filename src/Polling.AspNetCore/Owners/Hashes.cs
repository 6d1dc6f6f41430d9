using System.Security.Cryptography;
using System.Text;

namespace Polling.AspNetCore;

/// <summary>The hashes in runs' ids and tags. They are stored, so they must never change.</summary>
internal static class Hashes
{
    private const int LongestTag = 256;
    private const string Hashed = "sha256:";

    public static string Of(string text) =>
        Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)), 0, 16);

    /// <summary>Each text is hashed with its length, so that no text can pass for a part of another.</summary>
    public static string OfAll(params IEnumerable<string> texts) =>
        Of(string.Concat(texts.Select(text => $"{text.Length}:{text}")));

    /// <summary>The text itself if a tag can hold it, and otherwise its hash.</summary>
    public static string FitInTag(string text) =>
        text.Length > LongestTag || text.StartsWith(Hashed, StringComparison.Ordinal) ? Hashed + Of(text) : text;
}
