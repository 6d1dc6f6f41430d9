namespace Polling;

/// <summary>
/// What <c>CancelAsync</c> returns where there is no remote cancel, so that the runner spends none of a quota on it.
/// </summary>
internal static class NoCancel
{
    // A real cancel may return one of the framework's shared completed tasks, so the marker is a task of its own.
    private static readonly Task Marker = Task.FromResult(new object());

    public static ValueTask Result => new(Marker);
}
