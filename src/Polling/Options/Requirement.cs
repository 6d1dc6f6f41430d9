using System.Globalization;
using System.Runtime.CompilerServices;

namespace Polling;

/// <summary>
/// Checks of one option. Each returns null, or says what is wrong. Comparisons are written so that NaN fails them.
/// The message names the option after the argument that has its value: <c>o.Jitter</c> is "Jitter".
/// </summary>
internal static class Requirement
{
    private const string PositiveOrNull = "be positive, or null for no limit";

    public static string? Require<T>(
        bool holds, T value, string rule, [CallerArgumentExpression(nameof(value))] string option = "") =>
        holds
            ? null
            : string.Create(CultureInfo.InvariantCulture, $"{option.Split('.')[^1]} is {value}, but must {rule}.");

    public static string? Rate(double? value, [CallerArgumentExpression(nameof(value))] string option = "") =>
        Require(value is null or (> 0 and < double.PositiveInfinity), value, PositiveOrNull, option);

    public static string? Limit(int? value, [CallerArgumentExpression(nameof(value))] string option = "") =>
        Require(value is null or > 0, value, PositiveOrNull, option);

    public static string? Period(TimeSpan value, [CallerArgumentExpression(nameof(value))] string option = "") =>
        Require(Ticks.From(value) >= 0, value, "be zero, positive or Timeout.InfiniteTimeSpan", option);
}
