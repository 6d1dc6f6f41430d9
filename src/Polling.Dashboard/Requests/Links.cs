namespace Polling.Dashboard;

/// <summary>
/// The dashboard is one path, and each link is only a query.
/// So links hold under any path base, whatever a proxy does to the path, and with or without a final slash.
/// </summary>
internal static class Links
{
    public static string Overview => To(("view", "overview"));

    public static string ToRun(string job, string id) => To(("view", "run"), ("job", job), ("id", id));

    /// <summary>A parameter whose value is null is left out.</summary>
    public static string To(params IEnumerable<(string Name, string? Value)> parameters) =>
        "?" + string.Join('&', parameters
            .Where(each => each.Value is not null)
            .Select(each => $"{each.Name}={Uri.EscapeDataString(each.Value!)}"));
}
