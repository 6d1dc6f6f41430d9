namespace Polling.Hosting;

/// <summary>The options of a <c>RunEvery</c>.</summary>
public sealed class ScheduleOptions
{
    /// <summary>
    /// Whether a host that starts waits out the rest of the interval, counted from the last tick of an earlier process.
    /// It takes a store to remember that. The default is false: every start of the host starts a run.
    /// </summary>
    public bool KeepIntervalAcrossRestarts { get; set; }
}
