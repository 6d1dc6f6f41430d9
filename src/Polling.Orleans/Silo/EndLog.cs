namespace Polling.Orleans;

/// <param name="Finals">The ids and last updates of runs, in the order of their ends.</param>
/// <param name="Last">The cursor for the next call.</param>
/// <param name="HasMissed">Whether ends were dropped before this reader came for them.</param>
[GenerateSerializer, Immutable, Alias("polling.ends")]
internal sealed record Ends(
    [property: Id(0)] (string Id, Update Final)[] Finals,
    [property: Id(1)] long Last,
    [property: Id(2)] bool HasMissed);

/// <summary>
/// The runs of one job that have lately ended on this silo, for readers of <c>WatchResults</c> on any silo to fetch.
/// </summary>
internal sealed class EndLog
{
    private const int MostEnds = 100_000;
    private const int MostInReply = 1000;
    private const long MostCharacters = 64 << 20;

    /// <summary>With no reader, the log keeps only what a reader that has just begun may still ask for.</summary>
    private static readonly TimeSpan KeptUnread = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan KeptForReaders = TimeSpan.FromMinutes(1);

    private readonly Queue<End> _ends = [];
    private TaskCompletionSource? _next;
    private DateTimeOffset _readAt = DateTimeOffset.MinValue;
    private DateTimeOffset _droppedUntil = DateTimeOffset.MinValue;
    private long _last;
    private long _characters;

    public void Add(string id, RunSnapshot final)
    {
        lock (_ends)
        {
            DateTimeOffset now = TimeProvider.System.GetUtcNow();
            DateTimeOffset keptFrom = now - (now - _readAt < KeptForReaders ? KeptForReaders : KeptUnread);
            while (_ends.TryPeek(out End? oldest)
                && (oldest.At < keptFrom || _ends.Count >= MostEnds || _characters > MostCharacters))
            {
                _characters -= _ends.Dequeue().Final.Size;
                _droppedUntil = oldest.At;
            }

            _ends.Enqueue(new(++_last, now, id, final));
            _characters += final.Size;
            _next?.SetResult();
            _next = null;
        }
    }

    /// <inheritdoc cref="ISiloDesk.GetNextEnds"/>
    public async Task<Ends> NextAsync(long? after, DateTimeOffset since, ClusterLimits limits)
    {
        Task news;
        long cursor;
        lock (_ends)
        {
            _readAt = TimeProvider.System.GetUtcNow();
            bool hasMissed = after is null && _droppedUntil >= since;
            cursor = after ?? (hasMissed ? -1 : _ends.FirstOrDefault(end => end.At >= since)?.Number - 1 ?? _last);
            news = cursor < _last
                ? Task.CompletedTask
                : (_next ??= new(TaskCreationOptions.RunContinuationsAsynchronously)).Task;
        }

        await news.WaitAsync(limits.LongPollTimeout, TimeProvider.System)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        End[] unread;
        lock (_ends)
        {
            long dropped = _last - _ends.Count;
            if (cursor < dropped)
            {
                return new([], _last, HasMissed: true);
            }

            unread = [.. _ends.Skip((int)(cursor - dropped)).Take(MostInReply)];
        }

        long size = 0;
        End[] reply = [.. unread.TakeWhile((end, i) => (size += end.Final.Size) <= limits.LongestBatch || i == 0)];
        return new([.. reply.Select(end => (end.Id, Update.Of(end.Final)))], cursor + reply.Length, HasMissed: false);
    }

    private sealed record End(long Number, DateTimeOffset At, string Id, RunSnapshot Final);
}
