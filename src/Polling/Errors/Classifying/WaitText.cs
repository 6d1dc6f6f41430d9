using System.Globalization;
using System.Net.Http.Headers;
using System.Text.RegularExpressions;

namespace Polling;

/// <summary>Parses the ways in which services write a wait. An unreadable, elapsed or too long wait is null.</summary>
internal static partial class WaitText
{
    /// <summary>September 2001 as a Unix time. No wait is so long, and no reset so early.</summary>
    private const double LeastUnixTime = 1e9;

    /// <summary>A Unix time that is larger is in a finer unit: milliseconds, microseconds or nanoseconds.</summary>
    private const double MostUnixSeconds = 1e11;

    /// <summary>The time until a limit is reset: a number, a Unix time, a duration or a date.</summary>
    /// <param name="text">The value.</param>
    /// <param name="now">The server's time.</param>
    /// <param name="isMilliseconds">Whether a bare number counts milliseconds, and not seconds.</param>
    public static TimeSpan? Reset(string? text, DateTimeOffset now, bool isMilliseconds = false)
    {
        if (Number(text) is not { } number)
        {
            return Duration(text) ?? Until(Date(text), now);
        }

        if (number < LeastUnixTime)
        {
            return FromSeconds(isMilliseconds ? number / 1000 : number);
        }

        while (number > MostUnixSeconds)
        {
            number /= 1000;
        }

        return Until(DateTimeOffset.FromUnixTimeMilliseconds((long)Math.Round(number * 1000)), now);
    }

    /// <summary>
    /// A duration as Go and Protocol Buffers write it, such as <c>6m0s</c> or <c>1.5s</c>, or as <c>00:06:00</c>.
    /// </summary>
    public static TimeSpan? Duration(string? text)
    {
        if (UnitsPattern().Match(text ?? "") is { Success: true } match)
        {
            var parts = match.Groups["amount"].Captures.Zip(match.Groups["unit"].Captures);
            return FromSeconds(
                parts.Sum(part => (Number(part.First.Value) ?? double.NaN) * SecondsIn(part.Second.Value)));
        }

        bool isClockTime = TimeSpan.TryParseExact(text, @"hh\:mm\:ss", CultureInfo.InvariantCulture, out TimeSpan span);
        return isClockTime ? FromSeconds(span.TotalSeconds) : null;
    }

    public static double? Number(string? text)
    {
        bool isNumber = double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double number);
        return isNumber && double.IsFinite(number) ? number : null;
    }

    /// <summary>A date as HTTP or ISO 8601 writes it.</summary>
    public static DateTimeOffset? Date(string? text)
    {
        // If the header came twice, take the first date.
        int zone = text?.IndexOf("GMT,", StringComparison.Ordinal) ?? -1;
        if (zone >= 0)
        {
            text = text![..(zone + 3)];
        }

        text = text?.Trim();
        if (RetryConditionHeaderValue.TryParse(text, out RetryConditionHeaderValue? http))
        {
            return http.Date;
        }

        // The framework's parser would also guess at such text as "1.5" or "03/04".
        if (text is null || !IsoStart().IsMatch(text))
        {
            return null;
        }

        text = text.Replace(" UTC", "Z", StringComparison.Ordinal);
        return DateTimeOffset.TryParse(text, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal, out var iso)
            ? iso
            : null;
    }

    public static TimeSpan? Until(DateTimeOffset? time, DateTimeOffset now) =>
        time - now is { Ticks: > 0 } wait && wait <= RetryHint.Longest ? wait : null;

    public static TimeSpan? FromSeconds(double seconds) => seconds > 0 && seconds <= RetryHint.Longest.TotalSeconds
        ? new TimeSpan((long)Math.Round(seconds * TimeSpan.TicksPerSecond))
        : null;

    private static double SecondsIn(string unit) => unit switch
    {
        "d" => TimeSpan.SecondsPerDay,
        "h" => TimeSpan.SecondsPerHour,
        "m" => TimeSpan.SecondsPerMinute,
        "s" => 1,
        "ms" => 1e-3,
        "ns" => 1e-9,
        _ => 1e-6,
    };

    [GeneratedRegex(@"^(?:(?<amount>[0-9]+(?:\.[0-9]+)?)(?<unit>[mnuµ]?s|[dhm]))+$")]
    private static partial Regex UnitsPattern();

    [GeneratedRegex("^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:")]
    private static partial Regex IsoStart();
}
