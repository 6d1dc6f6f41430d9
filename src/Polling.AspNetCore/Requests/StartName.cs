using System.Text.RegularExpressions;

namespace Polling.AspNetCore;

/// <summary>The name by which a repeated POST finds its run: an id that the caller will see, or a key.</summary>
internal sealed partial record StartName(string Text, bool IsId)
{
    private const int LongestKey = 255;

    /// <returns>Null if the request names none.</returns>
    /// <exception cref="ProblemException">A header is invalid.</exception>
    public static StartName? Read(StartHeaders headers, string? requestId)
    {
        // The key is a structured field, which has quotes. Most clients leave them out.
        string? key = headers.IdempotencyKey is ['"', .. var quoted, '"'] ? quoted : headers.IdempotencyKey;
        return (key, headers.OperationId) switch
        {
            ({ Length: 0 or > LongestKey }, _) => throw ProblemException.InvalidRequest(
                $"{Headers.IdempotencyKey} must have 1 to {LongestKey} characters."),
            (_, { } id) when !ChosenId().IsMatch(id) => throw ProblemException.InvalidRequest(
                $"{Headers.OperationId} must have 1 to 128 ASCII letters, digits, dashes, dots or underscores, "
                + "and must not begin with a dot."),

            // Only one of the two headers could be honoured. The other would promise one run and give two.
            (not null, not null) => throw ProblemException.InvalidRequest(
                $"Send {Headers.IdempotencyKey} or {Headers.OperationId}, not both."),
            (not null, _) => new(key, IsId: false),
            (_, { } id) => new(id, IsId: true),

            // Azure's SDKs add a request id by themselves, so the other headers take precedence.
            // No other key can have a line break, so this key cannot collide with one.
            _ => requestId is null ? null : new($"{Headers.RepeatabilityRequestId}\n{requestId}", IsId: false),
        };
    }

    [GeneratedRegex(@"\A[A-Za-z0-9_-][A-Za-z0-9._-]{0,127}\z")]
    private static partial Regex ChosenId();
}
