namespace Polling;

/// <summary>
/// The exceptions of Polly, and so of the standard resilience handler. They are matched by name, to avoid a dependency
/// on Polly.
/// </summary>
internal static class PollyRejections
{
    public static Diagnosis? Diagnose(Exception error)
    {
        for (Type? type = error.GetType(); type is not null; type = type.BaseType)
        {
            switch (type.FullName)
            {
                case "Polly.Timeout.TimeoutRejectedException":
                    return Diagnosis.NoReply;
                case "Polly.CircuitBreaker.BrokenCircuitException":
                case "Polly.RateLimiting.RateLimiterRejectedException":
                case "Polly.RateLimit.RateLimitRejectedException":
                case "Polly.Bulkhead.BulkheadRejectedException":
                    return Diagnosis.NotProcessed with { RetryAfter = ClientConventions.OwnWaitOf(error) };
            }
        }

        return null;
    }
}
