using System.Globalization;
using System.Security.Cryptography;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.Extensions.DependencyInjection;

namespace Polling.AspNetCore;

/// <summary>Where a page of a list has ended.</summary>
/// <param name="LastId">The id of its last run, as the caller knows it.</param>
/// <param name="LastAcceptedAt">When that run was started.</param>
/// <param name="Position">The <see cref="JobQuery.After"/> of the next page. Null if it cannot be decrypted.</param>
internal sealed record PageEnd(string LastId, DateTimeOffset LastAcceptedAt, string? Position);

/// <summary>Writes and reads the parameter <c>after</c> of a <c>nextLink</c>.</summary>
/// <remarks>
/// A position counts everybody's runs, so it is encrypted. The rest of a token is known to the caller anyway, and lets
/// a process with other keys find the next page too.
/// </remarks>
internal sealed class PageTokens(string jobName, IServiceProvider services)
{
    private readonly IDataProtector _protector =
        (services.GetService<IDataProtectionProvider>() ?? new EphemeralDataProtectionProvider())
        .CreateProtector("Polling.AspNetCore.PageTokens", jobName);

    public string Write(PageEnd end)
    {
        string? position = OrNull(() => _protector.Protect(end.Position!));
        return $"{end.LastAcceptedAt.UtcTicks}.{position}.{end.LastId}";
    }

    /// <exception cref="ProblemException">The token is malformed.</exception>
    public PageEnd Read(string token) =>
        token.Split('.', 3) is [var time, var position, var id]
        && long.TryParse(time, NumberStyles.None, CultureInfo.InvariantCulture, out long ticks)
        && ticks <= DateTimeOffset.MaxValue.UtcTicks
            ? new(id, new(ticks, TimeSpan.Zero), OrNull(() => _protector.Unprotect(position)))
            : throw new ProblemException(Problem.InvalidPageLink);

    private static string? OrNull(Func<string> withKeys)
    {
        try
        {
            return withKeys();
        }
        catch (CryptographicException)
        {
            return null;
        }
    }
}
