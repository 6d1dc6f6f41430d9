using System.Threading.Channels;

namespace Polling.Orleans;

/// <summary>
/// The last updates of one run, for handles on other silos to fetch. Nothing is pushed, so a run that nobody follows
/// sends nothing.
/// </summary>
/// <param name="first">The run's first update.</param>
/// <param name="longest">
/// The most characters to keep, so that they fit one reply. The newest update is always kept.
/// </param>
internal sealed class UpdateLog(RunSnapshot first, long longest)
{
    private const int Capacity = JobHandle<object>.DefaultCapacity;

    private static readonly TimeSpan FollowerLostAfter = TimeSpan.FromMinutes(1);

    // A cursor from another activation of the run's grain means nothing here.
    private readonly Guid _epoch = Guid.NewGuid();
    private readonly List<RunSnapshot> _recent = [first];
    private TaskCompletionSource? _anyUpdate;
    private TaskCompletionSource? _anyChange;
    private long _followedAt = TimeProvider.System.GetTimestamp();
    private long _last;
    private long _lastChange;

    public Cursor Start => new(_epoch, 0);

    public Cursor End
    {
        get
        {
            lock (_recent)
            {
                return new(_epoch, _last);
            }
        }
    }

    public async Task FillAsync(ChannelReader<RunSnapshot> updates, Action<RunSnapshot> onEnd)
    {
        await foreach (RunSnapshot update in updates.ReadAllAsync().ConfigureAwait(false))
        {
            if (update.State.IsFinished())
            {
                onEnd(update);
            }

            Add(update);
        }
    }

    /// <summary>
    /// Waits until there are updates after the cursor. Unless every update is wanted, a poll that changed nothing does
    /// not end the wait.
    /// </summary>
    public async Task<(Cursor, RunSnapshot[])> NextAsync(Cursor after, bool everyUpdate, TimeSpan timeout)
    {
        Task news;
        lock (_recent)
        {
            _followedAt = TimeProvider.System.GetTimestamp();
            bool hasNews = after.Epoch != _epoch
                || (everyUpdate ? _last : _lastChange) > after.Index
                || _recent[^1].State.IsFinal();
            news = hasNews ? Task.CompletedTask
                : everyUpdate ? (_anyUpdate ??= new(TaskCreationOptions.RunContinuationsAsynchronously)).Task
                : (_anyChange ??= new(TaskCreationOptions.RunContinuationsAsynchronously)).Task;
        }

        await news.WaitAsync(timeout, TimeProvider.System).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        lock (_recent)
        {
            long unseen = after.Epoch == _epoch
                ? Math.Max(_last - after.Index, _recent[^1].State.IsFinal() ? 1 : 0)
                : 1;
            return (new(_epoch, _last), [.. _recent.TakeLast((int)Math.Min(unseen, everyUpdate ? Capacity : 1))]);
        }
    }

    private static void Signal(ref TaskCompletionSource? waiters)
    {
        waiters?.SetResult();
        waiters = null;
    }

    private void Add(RunSnapshot update)
    {
        lock (_recent)
        {
            RunSnapshot before = _recent[^1];
            int keep = TimeProvider.System.GetElapsedTime(_followedAt) < FollowerLostAfter ? Capacity - 1 : 0;
            _recent.RemoveRange(0, Math.Max(0, _recent.Count - keep));
            _recent.Add(update);
            while (_recent.Count > 1 && _recent.Sum(news => news.Size) > longest)
            {
                _recent.RemoveAt(0);
            }

            _last++;
            Signal(ref _anyUpdate);
            if (update.DiffersFrom(before))
            {
                _lastChange = _last;
                Signal(ref _anyChange);
            }
        }
    }
}
