using System.Threading.Channels;

namespace Polling;

/// <summary>
/// Many runs of one job, to watch, await and cancel as one.
/// The jobs are stored like any others; the group lives in this process.
/// </summary>
/// <typeparam name="TResult">The job's result type.</typeparam>
public sealed class JobGroup<TResult>
{
    private readonly Lock _lock = new();
    private readonly Clock _clock;
    private readonly GroupTally _tally;
    private readonly OnFailure _onFailure;
    private readonly List<(int Index, JobUpdate<TResult> Update)> _finished = [];
    private readonly List<Feed<(int Index, JobUpdate<TResult> Update)>> _resultFeeds = [];
    private readonly TaskCompletionSource<IReadOnlyList<JobUpdate<TResult>>> _completion;
    private Watchers<GroupProgress> _watchers;
    private JobUpdate<TResult>? _firstFailure;

    internal JobGroup(JobHandle<TResult>[] jobs, OnFailure onFailure)
    {
        Jobs = jobs;
        _onFailure = onFailure;
        _clock = jobs.FirstOrDefault()?.Clock ?? Clock.Default;
        _tally = new GroupTally(jobs.Length);
        _completion = _clock.NewPromise<IReadOnlyList<JobUpdate<TResult>>>();
        if (jobs.Length == 0)
        {
            _completion.SetResult([]);
        }

        for (int i = 0; i < jobs.Length; i++)
        {
            _ = FollowAsync(i);
        }
    }

    /// <summary>The jobs, in the order of their inputs.</summary>
    public IReadOnlyList<JobHandle<TResult>> Jobs { get; }

    /// <summary>The overall progress now.</summary>
    public GroupProgress Progress
    {
        get
        {
            lock (_lock)
            {
                return _tally.Progress;
            }
        }
    }

    /// <summary>Every job's final update, in the order of the inputs, once all have ended. It never throws.</summary>
    public Task<IReadOnlyList<JobUpdate<TResult>>> Completion => _completion.Task;

    private bool HasEnded => _finished.Count == Jobs.Count;

    /// <summary>Waits until all jobs have ended, and gives their results in the order of the inputs.</summary>
    /// <param name="cancellationToken">Abandons only this wait.</param>
    /// <exception cref="JobException">
    /// The error of the first job to end without a result. <see cref="Completion"/> has every outcome.
    /// </exception>
    /// <exception cref="OperationCanceledException">The first job to end without a result was canceled.</exception>
    public async Task<IReadOnlyList<TResult>> WaitAsync(CancellationToken cancellationToken = default)
    {
        var finals = await _clock.Wait(Completion, cancellationToken).ConfigureAwait(false);
        _firstFailure?.ResultOrThrow();
        return [.. finals.Select(final => final.ResultOrThrow())];
    }

    /// <summary>
    /// Opens a channel of the overall progress, from now to the end.
    /// A slow reader loses the oldest values, never the last.
    /// </summary>
    /// <param name="cancellationToken">Ends the channel, as canceled.</param>
    public ChannelReader<GroupProgress> Watch(CancellationToken cancellationToken = default)
    {
        var feed = new Feed<GroupProgress>(_clock, Stage.Buffer);
        lock (_lock)
        {
            _watchers.Open(feed, _tally.Progress, HasEnded);
        }

        feed.EndWhenCanceled(Detach, cancellationToken);
        return feed;
    }

    /// <summary>
    /// Opens a channel of every job's final update, with the index of its input, in the order that they end.
    /// It misses none, whenever it is opened.
    /// </summary>
    /// <param name="cancellationToken">Ends the channel, as canceled.</param>
    public ChannelReader<(int Index, JobUpdate<TResult> Update)> WatchResults(
        CancellationToken cancellationToken = default)
    {
        var feed = new Feed<(int Index, JobUpdate<TResult> Update)>(_clock, Jobs.Count);
        lock (_lock)
        {
            _finished.ForEach(result => feed.TryWrite(result));
            if (HasEnded)
            {
                feed.End();
            }
            else
            {
                _resultFeeds.Add(feed);
            }
        }

        feed.EndWhenCanceled(Detach, cancellationToken);
        return feed;
    }

    /// <summary>Cancels every job, and returns when all have ended.</summary>
    /// <param name="cancellationToken">Abandons the wait for the end; the cancel stands.</param>
    public async Task CancelAsync(CancellationToken cancellationToken = default)
    {
        await CancelAllAsync(Jobs).WaitAsync(cancellationToken).ConfigureAwait(false);
        await _clock.Wait(Completion, cancellationToken).ConfigureAwait(false);
    }

    // Cancel the last run first, so that no queued run takes the place of a canceled one and creates its work.
    internal static Task CancelAllAsync(IEnumerable<JobHandle<TResult>> jobs)
    {
        Task all = Task.WhenAll(jobs.Reverse().Select(job => job.CancelAsync()));
        all.Forget();
        return all;
    }

    private async Task FollowAsync(int index)
    {
        await foreach (JobUpdate<TResult> update in Jobs[index].Watch(capacity: 1).ReadAllAsync().ConfigureAwait(false))
        {
            if (Record(index, update) && _onFailure == OnFailure.CancelTheRest)
            {
                _ = CancelAllAsync(Jobs);
            }
        }
    }

    /// <returns>Whether this is the group's first failure.</returns>
    private bool Record(int index, JobUpdate<TResult> update)
    {
        lock (_lock)
        {
            GroupProgress before = _tally.Progress;
            _tally.Add(index, update);
            if (update.IsFinal)
            {
                _finished.Add((index, update));
                _resultFeeds.ForEach(feed => feed.TryWrite((index, update)));
            }

            // A suspended run is no failure: it goes on in the next process, and so should the others.
            bool isFirstFailure =
                _firstFailure is null && update.State is JobState.Failed or JobState.TimedOut or JobState.Canceled;
            if (isFirstFailure)
            {
                _firstFailure = update;
            }

            if (HasEnded)
            {
                JobUpdate<TResult>[] finals =
                    [.. _finished.OrderBy(result => result.Index).Select(result => result.Update)];
                _clock.Complete(static end => end._completion.TrySetResult(end.finals), (_completion, finals));
                _watchers.End(_tally.Progress);
                _resultFeeds.ForEach(feed => feed.End());
            }
            else if (_tally.Progress != before)
            {
                _watchers.Write(_tally.Progress);
            }

            return isFirstFailure;
        }
    }

    private void Detach(Feed<GroupProgress> feed)
    {
        lock (_lock)
        {
            _watchers.Remove(feed);
        }
    }

    private void Detach(Feed<(int Index, JobUpdate<TResult> Update)> feed)
    {
        lock (_lock)
        {
            _resultFeeds.Remove(feed);
        }
    }
}
