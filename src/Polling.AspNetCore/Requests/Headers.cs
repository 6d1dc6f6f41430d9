using System.Globalization;
using System.Text.RegularExpressions;

namespace Polling.AspNetCore;

/// <summary>The headers of a long-running operation.</summary>
internal static partial class Headers
{
    public const string IdempotencyKey = "Idempotency-Key";
    public const string OperationId = "Operation-Id";
    public const string OperationLocation = "Operation-Location";
    public const string Prefer = "Prefer";
    public const string PreferenceApplied = "Preference-Applied";
    public const string LastEventId = "Last-Event-ID";
    public const string RepeatabilityRequestId = "Repeatability-Request-ID";
    public const string RepeatabilityFirstSent = "Repeatability-First-Sent";
    public const string RepeatabilityResult = "Repeatability-Result";

    /// <summary>The wait that a <c>Prefer</c> header asks for (RFC 7240), cut to a limit; null for none.</summary>
    public static TimeSpan? WaitIn(string? prefer, TimeSpan limit) =>
        prefer is not null && limit > TimeSpan.Zero && Wait().Match(prefer) is { Success: true } wait
            ? TimeSpan.FromSeconds(
                Math.Min(double.Parse(wait.Groups[1].ValueSpan, CultureInfo.InvariantCulture), limit.TotalSeconds))
            : null;

    /// <summary>A time in whole seconds, rounded up.</summary>
    public static string Seconds(TimeSpan time) =>
        Math.Ceiling(time.TotalSeconds).ToString(CultureInfo.InvariantCulture);

    [GeneratedRegex("""(?:^|,)\s*wait\s*=\s*"?([0-9]+)"?\s*(?:[,;]|$)""", RegexOptions.IgnoreCase)]
    private static partial Regex Wait();
}
