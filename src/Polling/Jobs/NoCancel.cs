namespace Polling;

/// <summary>
/// What <c>CancelAsync</c> returns where there is no remote cancel, so that the runner spends none of a quota on it.
/// </summary>
internal static class NoCancel
{
    // A task of its own, unlike the framework's shared ones, so that it can be told from a cancel that was made.
    private static readonly Task Marker = Task.FromResult(new object());

    public static ValueTask Result => new(Marker);
}
