using Polling;

namespace Benchmarks;

/// <summary>Jobs that all start at once, each of which is done at its last call.</summary>
/// <param name="Jobs">How many.</param>
/// <param name="Calls">The calls of each, the create included.</param>
/// <param name="Interval">The wait between calls, before jitter.</param>
/// <param name="Jitter">The largest share by which a wait is shortened.</param>
/// <param name="Yields">Whether a call goes through the thread pool before it answers, as one with I/O does.</param>
internal sealed record Load(int Jobs, int Calls, TimeSpan Interval, double Jitter, bool Yields)
{
    public static Load Typical { get; } =
        new(Jobs: 50_000, Calls: 15, TimeSpan.FromMilliseconds(500), new PollingOptions().Jitter, Yields: true);

    /// <summary>Nothing but the cost of waiting.</summary>
    public static Load Synchronous { get; } =
        new(Jobs: 100_000, Calls: 11, TimeSpan.FromMilliseconds(100), Jitter: 0, Yields: false);

    /// <summary>Few enough for a client and a server to keep up on one core each.</summary>
    public static Load OverHttp { get; } = Typical with { Jobs = 2_000 };
}
