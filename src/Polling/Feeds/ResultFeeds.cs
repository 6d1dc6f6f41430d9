using System.Threading.Channels;

namespace Polling;

/// <summary>The readers of one job's <c>WatchResults</c>.</summary>
internal sealed class ResultFeeds<TResult>(string jobName, Clock clock)
{
    private const int Capacity = 10_000;

    private readonly Lock _lock = new();
    private Watchers<JobUpdate<TResult>> _readers;
    private volatile bool _isWatched;
    private bool _ended;

    public bool IsWatched => _isWatched;

    public ChannelReader<JobUpdate<TResult>> Watch(CancellationToken cancellationToken)
    {
        var feed = new Feed<JobUpdate<TResult>>(clock, Capacity);
        lock (_lock)
        {
            if (_ended)
            {
                feed.End();
            }
            else
            {
                _readers.Add(feed);
                _isWatched = true;
            }
        }

        feed.EndWhenCanceled(Detach, cancellationToken);
        return feed;
    }

    public void Publish(JobUpdate<TResult> final)
    {
        if (!_isWatched)
        {
            return;
        }

        lock (_lock)
        {
            _readers.Write(final, Deliver, mayBeSkipped: false);
            _isWatched = !_readers.IsEmpty;
        }
    }

    public void End()
    {
        lock (_lock)
        {
            _ended = true;
            _isWatched = false;
            _readers.End();
        }
    }

    private bool Deliver(Feed<JobUpdate<TResult>> feed, JobUpdate<TResult> final)
    {
        if (feed.TryWrite(final))
        {
            return true;
        }

        feed.End(new InvalidOperationException(
            $"A reader of the results of job '{jobName}' fell over {Capacity} behind, "
            + "and has missed those that came after. Read faster, or use an OnFinished handler."));
        return false;
    }

    private void Detach(Feed<JobUpdate<TResult>> feed)
    {
        lock (_lock)
        {
            _readers.Remove(feed);
            _isWatched = !_readers.IsEmpty;
        }
    }
}
