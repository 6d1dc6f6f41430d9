using System.Globalization;
using System.Security.Cryptography;
using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace Polling.AspNetCore;

/// <summary>
/// The symmetric signatures of Standard Webhooks: HMAC-SHA256 of the message's id, its time and its body.
/// </summary>
internal sealed class StandardSignatures
{
    private const string SecretPrefix = "whsec_";
    private const string Version = "v1,";
    private const int ShortestSecret = 16;
    private const long ToleranceSeconds = 5 * 60;

    private readonly byte[][] _keys;

    public StandardSignatures(string?[]? secrets)
    {
        _keys = [.. (secrets ?? []).Select(KeyOf)];
        if (_keys.Length == 0 || _keys.Any(key => key.Length < ShortestSecret))
        {
            throw new ArgumentException(
                $"A webhook's secret is missing, or is not Base64 of at least {ShortestSecret} bytes. "
                + "Give the vendor's signing secret, as in whsec_….",
                nameof(secrets));
        }
    }

    /// <returns>Null if the webhook is genuine, or else why not.</returns>
    public string? FindObjection(WebhookRequest webhook)
    {
        HttpContext http = webhook.HttpContext;
        if (Header(http, "id") is not { } id
            || Header(http, "timestamp") is not { } timestamp
            || Header(http, "signature") is not { } signatures)
        {
            return "It lacks one of the headers webhook-id, webhook-timestamp and webhook-signature.";
        }

        long now = (http.RequestServices.GetService<TimeProvider>() ?? TimeProvider.System)
            .GetUtcNow().ToUnixTimeSeconds();
        if (!long.TryParse(timestamp, NumberStyles.None, CultureInfo.InvariantCulture, out long sentAt)
            || Math.Abs(sentAt - now) > ToleranceSeconds)
        {
            return "Its timestamp is over five minutes from this machine's clock.";
        }

        byte[] signed = [.. Encoding.UTF8.GetBytes($"{id}.{timestamp}."), .. webhook.Body.Span];
        byte[][] expected = [.. _keys.Select(key => HMACSHA256.HashData(key, signed))];
        bool isSigned = signatures.Split(' ')
            .Where(signature => signature.StartsWith(Version, StringComparison.Ordinal))
            .Select(signature => FromBase64(signature[Version.Length..]))
            .Any(given => expected.Any(hash => CryptographicOperations.FixedTimeEquals(hash, given)));
        return isSigned ? null : "None of its signatures was made with this secret.";
    }

    // Svix, which many vendors send through, has its own names for the same headers.
    private static string? Header(HttpContext http, string name) =>
        (string?)http.Request.Headers[$"webhook-{name}"] ?? http.Request.Headers[$"svix-{name}"];

    private static byte[] KeyOf(string? secret) =>
        secret?.Trim() is { } text && text.StartsWith(SecretPrefix, StringComparison.Ordinal)
            ? FromBase64(text[SecretPrefix.Length..])
            : FromBase64(secret ?? "");

    /// <summary>Gives no bytes if the text is not Base64.</summary>
    private static byte[] FromBase64(string text)
    {
        byte[] bytes = new byte[text.Length];
        return Convert.TryFromBase64String(text, bytes, out int length) ? bytes[..length] : [];
    }
}
