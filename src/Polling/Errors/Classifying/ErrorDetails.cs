using System.Text.Json;

namespace Polling;

/// <summary>What the JSON body of an error says about its cause. A body that cannot be read says nothing.</summary>
/// <param name="Codes">Every code, type and reason that the error and its details have.</param>
/// <param name="RetryDelay">The wait in Google's <c>RetryInfo</c>.</param>
/// <param name="SaysSecondaryLimit">Whether the message names GitHub's secondary rate limit, which has no code.</param>
internal readonly record struct ErrorDetails(string[] Codes, TimeSpan? RetryDelay, bool SaysSecondaryLimit)
{
    private const int MaxLength = 64 * 1024;

    private static readonly string[] CodeFields = ["code", "type", "reason", "error_code", "errorCode", "error"];
    private static readonly string[] NestingFields = ["error", "errors", "details"];

    /// <summary>The endings of the codes for which waiting is no use: somebody must pay or raise a budget.</summary>
    private static readonly string[] NoCreditEndings =
    [
        "InsufficientQuota", "CreditBalanceExhausted", "SpendLimitExceeded", // OpenAI.
        "OrganizationUsageLimitExceeded", "BillingHardLimitReached", // OpenAI.
        "SpendLimitReached", "BillingError", // Anthropic.
        "ExceededCurrentQuotaError", // Moonshot.
    ];

    public bool SaysNoCredit => NoCreditEndings.Any(HasCodeEndingIn);

    public bool SaysRateLimit => SaysSecondaryLimit || HasCodeEndingIn("RateLimitExceeded");

    public static ErrorDetails Parse(string? body)
    {
        JsonElement[] errors = ErrorsIn(body);
        return new(
            [.. errors.SelectMany(error => CodeFields.Select(field => Text(error, field))).OfType<string>()],
            errors.Max(RetryDelayIn),
            errors.Any(NamesSecondaryLimit));
    }

    private static JsonElement[] ErrorsIn(string? body)
    {
        if (body?.TrimStart('\uFEFF').TrimStart() is not (['{' or '[', ..] and { Length: <= MaxLength } json))
        {
            return [];
        }

        try
        {
            return [.. ErrorsBelow(JsonElement.Parse(json))];
        }
        catch (Exception error) when (error is JsonException or ArgumentException or InvalidOperationException)
        {
            return [];
        }
    }

    // Other fields may echo the request, whose values say nothing of the error. The parser has bounded the depth.
    private static IEnumerable<JsonElement> ErrorsBelow(JsonElement node) => node.ValueKind switch
    {
        JsonValueKind.Array => node.EnumerateArray().SelectMany(ErrorsBelow),
        JsonValueKind.Object => NestingFields.SelectMany(field => ErrorsBelow(Field(node, field))).Prepend(node),
        _ => [],
    };

    private static TimeSpan? RetryDelayIn(JsonElement detail) =>
        Text(detail, "@type")?.EndsWith(GrpcRetryInfo.TypeName, StringComparison.Ordinal) == true
            ? WaitText.Duration(Text(detail, "retryDelay") ?? Text(detail, "retry_delay"))
            : null;

    private static bool NamesSecondaryLimit(JsonElement error) =>
        Text(error, "message")?.Contains("secondary rate limit", StringComparison.OrdinalIgnoreCase) == true;

    private static JsonElement Field(JsonElement error, string name) =>
        error.TryGetProperty(name, out JsonElement value) ? value : default;

    private static string? Text(JsonElement error, string name)
    {
        try
        {
            return Field(error, name) is { ValueKind: JsonValueKind.String } text ? text.GetString() : null;
        }
        catch (InvalidOperationException)
        {
            // A server that shortens a message can cut a surrogate pair in half.
            return null;
        }
    }

    // Services spell the same code as rateLimitExceeded, rate_limit_exceeded and RATE_LIMIT_EXCEEDED.
    private bool HasCodeEndingIn(string ending) => Codes
        .Select(code => string.Concat(code.Where(char.IsAsciiLetter)))
        .Any(letters => letters.EndsWith(ending, StringComparison.OrdinalIgnoreCase));
}
