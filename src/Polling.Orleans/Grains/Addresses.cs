using System.Security.Cryptography;
using System.Text;

namespace Polling.Orleans;

/// <summary>
/// The keys of grains. Users' text is hashed, since storage providers limit the length and the characters of a key.
/// </summary>
internal static class Addresses
{
    /// <summary>The address of a run whose caller gave no id. It is the run's id too.</summary>
    public static string New() => Guid.CreateVersion7().ToString();

    /// <summary>Whether an id could have come from <see cref="New"/>. A caller's own id may look the same.</summary>
    public static bool MayBeGenerated(string id) =>
        Guid.TryParseExact(id, "D", out Guid parsed) && parsed.Version == 7 && parsed.ToString() == id;

    /// <summary>The address of a job's key, or of a run with the caller's own id. No job's name has a colon.</summary>
    public static string Of(string jobName, string text) => Hash($"{jobName}:{text}");

    /// <summary>A hash for look-ups. It may collide, so the caller must check what it finds.</summary>
    public static string ShortHash(string text) => Hash(text)[..16];

    private static string Hash(string text) => Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)));
}
