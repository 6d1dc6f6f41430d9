namespace Polling;

/// <summary>What an HTTP status means, whichever client reports it.</summary>
internal static class HttpStatuses
{
    /// <param name="status">The status of a call that threw. It can be a success, whose body could not be read.</param>
    /// <param name="retryAfter">The wait that the reply names.</param>
    public static Diagnosis Diagnose(int status, TimeSpan? retryAfter) => new()
    {
        IsTransient = IsTransient(status),
        WasNotProcessed = status is 425 or 429 || (status is 503 or 529 && retryAfter is not null),
        MayHaveTakenEffect = status is < 300 or 302 or 303 || IsTransient(status),
        RetryAfter = retryAfter,
        IsOverQuota = status == 429,
        Denial = status == 401 ? Denial.Credentials : Denial.None,
    };

    // Proxies and overloaded services make up codes of their own, such as 522 and 529, so every 5xx is transient except
    // those known to be permanent.
    private static bool IsTransient(int status) =>
        status is 408 or 425 or 429 or (>= 500 and not (501 or 505 or 506 or 508 or 510 or 511));
}
