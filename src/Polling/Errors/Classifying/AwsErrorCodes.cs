namespace Polling;

/// <summary>
/// AWS sends throttling and expired tokens as a 400 or a 403, and only its error code tells them apart.
/// </summary>
internal static class AwsErrorCodes
{
    /// <summary>The HTTP status that the error code stands for, or null if the actual status applies.</summary>
    public static int? StatusMeantBy(Exception error) => Members.Property(error, "ErrorCode") switch
    {
        "Throttling" or "ThrottlingException" or "ThrottledException" or "EC2ThrottledException"
            or "RequestThrottled" or "RequestThrottledException" or "TooManyRequestsException"
            or "ProvisionedThroughputExceededException" or "RequestLimitExceeded" or "BandwidthLimitExceeded"
            or "LimitExceededException" or "SlowDown" or "PriorRequestNotComplete"
            or "TransactionInProgressException" => 429,
        "RequestTimeout" or "RequestTimeoutException" => 408,
        "ExpiredToken" or "ExpiredTokenException" or "TokenRefreshRequired" or "RequestExpired" => 401,
        _ => Members.Property(Members.Property(error, "Retryable"), "Throttling") is true ? 429 : null,
    };
}
