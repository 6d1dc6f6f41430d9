using System.Globalization;

namespace Polling.Dashboard;

/// <summary>The colour of a badge.</summary>
internal enum Tone
{
    Neutral,
    Active,
    Good,
    Warning,
    Bad,
}

/// <summary>Numbers, times and states as the pages write them, whatever the server's culture.</summary>
internal static class Words
{
    public static string Number(long number) => number.ToString("N0", CultureInfo.InvariantCulture);

    public static string Runs(long count) => count == 1 ? "1 run" : $"{Number(count)} runs";

    public static string Rate(double perSecond) => perSecond.ToString(
        perSecond switch { < 1 => "0.##", < 100 => "0.#", _ => "N0" }, CultureInfo.InvariantCulture);

    /// <summary>Rounded down, so that only work that is done shows 100.</summary>
    public static string Percent(double percent) => Number((long)percent);

    public static string Duration(TimeSpan time) => FormattableString.Invariant(time switch
    {
        { TotalSeconds: < 1 } => (FormattableString)$"{Math.Max(0, (int)time.TotalMilliseconds)} ms",
        { TotalSeconds: < 10 } => $"{time.TotalSeconds:0.#} s",
        { TotalMinutes: < 1 } => $"{time.Seconds} s",
        { TotalHours: < 1 } => $"{time.Minutes} min {time.Seconds} s",
        { TotalDays: < 1 } => $"{time.Hours} h {time.Minutes} min",
        _ => $"{time.Days} d {time.Hours} h",
    });

    /// <summary>As in "3 min ago" or "in 2 h".</summary>
    public static string FromNow(TimeSpan ahead)
    {
        TimeSpan time = ahead.Duration();
        if (time.TotalSeconds < 1)
        {
            return "just now";
        }

        string amount = time switch
        {
            { TotalMinutes: < 1 } => $"{time.Seconds} s",
            { TotalHours: < 1 } => $"{time.Minutes} min",
            { TotalDays: < 1 } => $"{time.Hours} h",
            _ => $"{time.Days} d",
        };
        return ahead > TimeSpan.Zero ? $"in {amount}" : $"{amount} ago";
    }

    public static string Utc(DateTimeOffset time, string format = "yyyy-MM-dd HH:mm:ss 'UTC'") =>
        time.UtcDateTime.ToString(format, CultureInfo.InvariantCulture);

    public static string Cut(string text, int longest)
    {
        if (text.Length <= longest)
        {
            return text;
        }

        int end = char.IsHighSurrogate(text[longest - 1]) ? longest - 1 : longest;
        return $"{text[..end]}…";
    }

    public static string Of(JobState state) => state == JobState.TimedOut ? "Timed out" : state.ToString();

    public static string ClassOf(Tone tone) => tone.ToString().ToLowerInvariant();

    public static Tone ToneOf(JobState state) => state switch
    {
        JobState.Creating or JobState.Waiting or JobState.Polling => Tone.Active,
        JobState.Succeeded => Tone.Good,
        JobState.Failed or JobState.TimedOut => Tone.Bad,
        JobState.Canceling => Tone.Warning,
        _ => Tone.Neutral,
    };
}
