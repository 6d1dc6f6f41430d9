namespace Polling;

/// <summary>One of the limits that a reply lists.</summary>
/// <param name="Remaining">What is left of the limit, if the reply says.</param>
/// <param name="Reset">The time until the limit is reset, if the reply names a usable one.</param>
internal readonly record struct RateLimit(double? Remaining, TimeSpan? Reset)
{
    // A negative count stands for "no limit".
    public bool IsSpent => Remaining is >= 0 and < 1;
}

/// <summary>The combined meaning of all the limits that an error reply lists.</summary>
/// <param name="IsSpent">Whether any of the limits is used up.</param>
/// <param name="Wait">The time until a call can pass.</param>
internal readonly record struct RateLimits(bool IsSpent, TimeSpan? Wait)
{
    public static RateLimits In(ReplyHeaders headers, TimeProvider clock)
    {
        DateTimeOffset now = RetryHint.ServerTime(headers.Get, clock);
        RateLimit[] limits =
            [.. RateLimitField.Parse(headers.Get("RateLimit"), now), .. RateLimitHeaders.Parse(headers, now)];
        RateLimit[] spent = [.. limits.Where(limit => limit.IsSpent)];

        // A call must wait for every spent limit. Failing that, try again at the first reset of a limit whose remaining
        // count is unknown.
        TimeSpan? wait = spent.Max(limit => limit.Reset)
            ?? limits.Where(limit => limit.Remaining is null).Min(limit => limit.Reset);
        return new(spent.Length > 0, wait);
    }
}
