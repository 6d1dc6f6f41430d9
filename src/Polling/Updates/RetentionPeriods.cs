namespace Polling;

/// <summary>How long finished runs can be found.</summary>
internal static class RetentionPeriods
{
    /// <summary>In ticks.</summary>
    public static long KeptFor(this JobState final, in JobSettings settings) =>
        final is JobState.Failed or JobState.TimedOut ? settings.KeepFailedFor : settings.KeepFinishedFor;
}
