namespace Polling.Http;

/// <summary>The preference <c>respond-async</c> of RFC 7240, in a header that may have others.</summary>
internal static class Prefer
{
    public const string Header = "Prefer";

    public static bool HasRespondAsync(string? preferences) =>
        preferences is not null && Split(preferences).Any(IsRespondAsync);

    public static string WithoutRespondAsync(string preferences) =>
        string.Join(", ", Split(preferences).Where(preference => !IsRespondAsync(preference)));

    private static string[] Split(string preferences) => preferences.Split(',', StringSplitOptions.TrimEntries);

    private static bool IsRespondAsync(string preference) =>
        preference.Split(';', StringSplitOptions.TrimEntries)[0]
            .Equals("respond-async", StringComparison.OrdinalIgnoreCase);
}
