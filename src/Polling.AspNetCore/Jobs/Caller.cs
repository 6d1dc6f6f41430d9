using System.Security.Cryptography;
using System.Text;

namespace Polling.AspNetCore;

/// <summary>Who makes a request, and so which runs it may see and what their ids are.</summary>
/// <remarks>
/// An id that a caller chooses, or that follows from its key, is stored behind a prefix of that caller's own.
/// So two callers never meet at one id, and none learns of another's from a conflict.
/// </remarks>
internal sealed class Caller
{
    private const int LongestOwner = 256;
    private const string Hashed = "sha256:";

    private readonly string _prefix;

    public Caller(string? owner, string? tenant)
    {
        owner ??= "";
        Owner = owner.Length > LongestOwner || owner.StartsWith(Hashed, StringComparison.Ordinal) ? Hashed + Hash(owner) : owner;
        Tenant = string.IsNullOrEmpty(tenant) ? null : tenant;
        _prefix = Hash($"{Owner.Length}:{Owner}{Tenant}") + "/";
    }

    /// <summary>As its runs' tag has it.</summary>
    public string Owner { get; }

    public string? Tenant { get; }

    public bool IsAnonymous => Owner.Length == 0;

    public bool Owns<TResult>(JobUpdate<TResult> run) =>
        run.Tenant == Tenant && run.Tags.TryGetValue(JobEndpoints.OwnerTag, out string? owner) && owner == Owner;

    /// <summary>The id that a run is stored under, for an id of this caller's choosing.</summary>
    public string StoredIdOf(string chosenId) => _prefix + chosenId;

    /// <summary>The same for an idempotency key, which can be any text and is not shown again.</summary>
    public string StoredIdOfKey(string key) => Hash(_prefix + key);

    /// <summary>The id that this caller knows a run by.</summary>
    public string ShownIdOf(string storedId) =>
        storedId.StartsWith(_prefix, StringComparison.Ordinal) ? storedId[_prefix.Length..] : storedId;

    private static string Hash(string text) => Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)), 0, 16);
}
