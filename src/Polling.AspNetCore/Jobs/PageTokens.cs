using System.Globalization;
using System.Security.Cryptography;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.Extensions.DependencyInjection;

namespace Polling.AspNetCore;

/// <summary>Where a page of a list has ended.</summary>
/// <param name="LastId">The id of its last run, as the caller knows it.</param>
/// <param name="LastAcceptedAt">When that run was started.</param>
/// <param name="Position">The <see cref="JobQuery.After"/> that goes on from there. Null if it could not be decrypted.</param>
internal sealed record PageEnd(string LastId, DateTimeOffset LastAcceptedAt, string? Position);

/// <summary>Writes and reads the parameter <c>after</c> of a <c>nextLink</c>.</summary>
/// <remarks>
/// A position counts everybody's runs, so it is encrypted. The rest is what the caller knows anyway, and lets a process
/// that has other keys go on too.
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

    /// <exception cref="ProblemException">It is no such token.</exception>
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
