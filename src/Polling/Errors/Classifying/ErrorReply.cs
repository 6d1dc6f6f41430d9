namespace Polling;

/// <summary>What a reply has beside its status, and how that changes what the status means.</summary>
/// <param name="RetryAfter">The wait that the reply names outright, as in <c>Retry-After</c>.</param>
/// <param name="Headers">The reply's headers.</param>
/// <param name="Details">What the reply's body says.</param>
internal readonly record struct ErrorReply(TimeSpan? RetryAfter, ReplyHeaders Headers, ErrorDetails Details)
{
    /// <summary>What GitHub's manual asks for after a secondary limit that names no wait.</summary>
    private static readonly TimeSpan SecondaryLimitWait = TimeSpan.FromMinutes(1);

    /// <param name="status">The HTTP status, or the one that a client's own code stands for.</param>
    /// <param name="clock">For a time in a reply that has no <c>Date</c>.</param>
    public Diagnosis Diagnose(int status, TimeProvider clock)
    {
        if (status is 400 or 402 or 403 or 429 && Details.SaysNoCredit)
        {
            return Diagnosis.NoCredit;
        }

        // Rate limits are listed on every reply, so they are read only where one may be the reason for the error.
        if (status is 403 or 429)
        {
            var limits = RateLimits.In(Headers, clock);

            // A 403 that says when to come back means the same as a 429.
            bool namesWait = RetryAfter is not null || Details.RetryDelay is not null;
            if (status == 429 || namesWait || limits.IsSpent || Details.SaysRateLimit)
            {
                return HttpStatuses.Diagnose(429, WaitFor(limits));
            }
        }

        // Google's delay says when to try again. Unlike Retry-After on a 503, it does not say that nothing was done.
        Diagnosis diagnosis = HttpStatuses.Diagnose(status, RetryAfter);
        return diagnosis.IsTransient ? diagnosis with { RetryAfter = RetryAfter ?? Details.RetryDelay } : diagnosis;
    }

    private TimeSpan? WaitFor(RateLimits limits)
    {
        TimeSpan? byDefault = Details.SaysSecondaryLimit ? SecondaryLimitWait : null;
        TimeSpan?[] byRank = [RetryAfter, Details.RetryDelay, limits.Wait, byDefault];
        return byRank.FirstOrDefault(wait => wait > TimeSpan.Zero) ?? RetryAfter;
    }
}
