using System.Globalization;

namespace Polling;

/// <summary>
/// Checks of one option. Each gives null, or says what is wrong. Comparisons are written so that NaN fails them.
/// </summary>
internal static class Requirement
{
    private const string PositiveOrNull = "be positive, or null for no limit";

    public static string? Require<T>(bool holds, string option, T value, string rule) =>
        holds ? null : string.Create(CultureInfo.InvariantCulture, $"{option} is {value}, but must {rule}.");

    public static string? Rate(double? value, string option) =>
        Require(value is null or (> 0 and < double.PositiveInfinity), option, value, PositiveOrNull);

    public static string? Limit(int? value, string option) =>
        Require(value is null or > 0, option, value, PositiveOrNull);

    public static string? Period(TimeSpan value, string option) =>
        Require(Ticks.From(value) >= 0, option, value, "be zero, positive or Timeout.InfiniteTimeSpan");
}
