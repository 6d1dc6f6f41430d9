using System.Security.Cryptography;
using System.Text;

namespace Polling.AspNetCore.Tests;

internal static class Signing
{
    public static string NewSecret() => $"whsec_{Convert.ToBase64String(RandomNumberGenerator.GetBytes(24))}";

    /// <summary>The headers of a Standard Webhook, by name.</summary>
    public static Dictionary<string, string> HeadersFor(string body, string secret, DateTimeOffset at)
    {
        byte[] signature = HMACSHA256.HashData(Convert.FromBase64String(secret["whsec_".Length..]), Encoding.UTF8.GetBytes($"msg_1.{at.ToUnixTimeSeconds()}.{body}"));
        return new() { ["webhook-id"] = "msg_1", ["webhook-timestamp"] = $"{at.ToUnixTimeSeconds()}", ["webhook-signature"] = $"v1,{Convert.ToBase64String(signature)}" };
    }
}
