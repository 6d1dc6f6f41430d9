using Microsoft.Extensions.Options;
using Orleans.Configuration;

namespace Polling.Orleans;

/// <summary>The limits that follow from the silo's own settings.</summary>
internal sealed class ClusterLimits(IOptions<ReminderOptions> reminders, IOptions<SiloMessagingOptions> messaging)
{
    private const int RoomInMessage = 64 * 1024;

    private static readonly TimeSpan ShortestPeriod = TimeSpan.FromSeconds(10);

    public TimeSpan ReminderPeriod =>
        reminders.Value.MinimumReminderPeriod > ShortestPeriod ? reminders.Value.MinimumReminderPeriod : ShortestPeriod;

    /// <summary>How long a call waits for news before it answers that there is none.</summary>
    public TimeSpan LongPollTimeout => messaging.Value.ResponseTimeout / 2;

    /// <summary>
    /// The characters that a reply with several updates may have. A character takes up to three bytes.
    /// </summary>
    public long LongestBatch => Math.Min(4 << 20, messaging.Value.MaxMessageBodySize / 4);

    public string? ExplainIfTooLarge(long bytes) => bytes + RoomInMessage <= messaging.Value.MaxMessageBodySize
        ? null
        : FormattableString.Invariant(
            $"It has {bytes} bytes, and Orleans's MaxMessageBodySize is {messaging.Value.MaxMessageBodySize}.");
}
