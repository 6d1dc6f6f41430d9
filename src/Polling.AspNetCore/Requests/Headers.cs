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

    private const int LongestKey = 255;

    /// <exception cref="ProblemException">It is invalid.</exception>
    public static string? ReadKey(string? idempotencyKey)
    {
        // The key is a structured field, which has quotes. Most clients leave them out.
        string? key = idempotencyKey is ['"', .. var quoted, '"'] ? quoted : idempotencyKey;
        if (key is { Length: 0 or > LongestKey })
        {
            throw new ProblemException(Problem.InvalidRequest($"{IdempotencyKey} must have 1 to {LongestKey} characters."));
        }

        return key;
    }

    /// <exception cref="ProblemException">It is invalid.</exception>
    public static void CheckOperationId(string? operationId)
    {
        if (operationId is not null && !ChosenId().IsMatch(operationId))
        {
            throw new ProblemException(Problem.InvalidRequest(
                $"{OperationId} must have 1 to 128 ASCII letters, digits, dashes, dots or underscores, and must not begin with a dot."));
        }
    }

    /// <summary>The wait that a <c>Prefer</c> header asks for (RFC 7240), cut to a limit; null for none.</summary>
    public static TimeSpan? WaitIn(string? prefer, TimeSpan limit) =>
        prefer is not null && limit > TimeSpan.Zero && Wait().Match(prefer) is { Success: true } wait
            ? TimeSpan.FromSeconds(Math.Min(double.Parse(wait.Groups[1].ValueSpan, CultureInfo.InvariantCulture), limit.TotalSeconds))
            : null;

    /// <summary>In whole seconds, rounded up.</summary>
    public static string Seconds(TimeSpan time) => Math.Ceiling(time.TotalSeconds).ToString(CultureInfo.InvariantCulture);

    [GeneratedRegex(@"\A[A-Za-z0-9_-][A-Za-z0-9._-]{0,127}\z")]
    private static partial Regex ChosenId();

    [GeneratedRegex("""(?:^|,)\s*wait\s*=\s*"?([0-9]+)"?\s*(?:[,;]|$)""", RegexOptions.IgnoreCase)]
    private static partial Regex Wait();
}
