using System.Globalization;
using System.Net.Http.Headers;

namespace Polling;

/// <summary>Reads how long a reply asks the client to wait. An unreadable value is ignored.</summary>
internal static class RetryHint
{
    private const string Standard = "Retry-After";
    private const string Milliseconds = "retry-after-ms";
    private const string AzureMilliseconds = "x-ms-retry-after-ms";
    private const string GrpcMilliseconds = "grpc-retry-pushback-ms";

    /// <summary>A longer wait is a mistake, such as a Unix time. Obeying it could only time the run out.</summary>
    public static readonly TimeSpan Longest = TimeSpan.FromDays(366);

    public static TimeSpan? Read(HttpHeaders headers, TimeProvider clock)
    {
        HttpHeadersNonValidated all = headers.NonValidated;
        bool hasHint = all.Contains(Standard) || all.Contains(Milliseconds)
            || all.Contains(AzureMilliseconds) || all.Contains(GrpcMilliseconds);
        return hasHint ? Read(LookupIn(headers), clock) : null;
    }

    /// <param name="header">Gives a header's values, joined by commas, or null.</param>
    /// <param name="clock">For a date in a reply that has no <c>Date</c>.</param>
    public static TimeSpan? Read(Func<string, string?> header, TimeProvider clock) =>
        Numbers(header(Milliseconds), TimeSpan.TicksPerMillisecond)
        ?? Numbers(header(AzureMilliseconds), TimeSpan.TicksPerMillisecond)
        ?? Numbers(header(GrpcMilliseconds), TimeSpan.TicksPerMillisecond)
        ?? Date(header, clock)
        ?? Numbers(header(Standard), TimeSpan.TicksPerSecond);

    /// <summary>The server's own <c>Date</c> cancels out any difference between the two clocks.</summary>
    public static DateTimeOffset ServerTime(Func<string, string?> header, TimeProvider clock) =>
        WaitText.Date(header("Date")) ?? clock.GetUtcNow();

    /// <summary>The header as it was sent, since the framework's parsing drops or rewrites what it finds odd.</summary>
    public static string? ValueIn(HttpHeaders headers, string name) =>
        headers.NonValidated.TryGetValues(name, out HeaderStringValues values) ? values.ToString() : null;

    // This is a separate method so that a reply with no hint allocates no closure.
    private static Func<string, string?> LookupIn(HttpHeaders headers) => name => ValueIn(headers, name);

    // "30,60" is two headers that a proxy has joined. Each is a minimum, so the longest wins.
    private static TimeSpan? Numbers(string? values, long ticksPerUnit) =>
        values?.Split(',', StringSplitOptions.TrimEntries).Max(text =>
            decimal.TryParse(text, NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out decimal units)
            && units <= Longest.Ticks / ticksPerUnit
                ? new TimeSpan((long)(units * ticksPerUnit))
                : (TimeSpan?)null);

    private static TimeSpan? Date(Func<string, string?> header, TimeProvider clock) =>
        WaitText.Date(header(Standard)) is { } time ? WaitText.Until(time, ServerTime(header, clock)) : null;
}
