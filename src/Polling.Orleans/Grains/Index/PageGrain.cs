using Orleans.Concurrency;
using Polling.Hosting;

namespace Polling.Orleans;

/// <summary>
/// Holds the entries of up to 200 runs, and has the runs removed when they expire. It has one reminder for all of them,
/// and none once it is empty.
/// </summary>
[Alias("polling.page")]
internal interface IPageGrain : IIndexNode
{
    /// <summary>Adds an entry, or replaces the one at its position.</summary>
    [Alias("put")]
    Task Put(Entry entry, long pageStart);

    [Alias("remove")]
    Task Remove(long position);
}

[Reentrant, GrainType(TypeName)]
internal sealed class PageGrain(
    [PersistentState(StoredState.Name)] IPersistentState<StoredState> state, JobHost host, ClusterLimits limits)
    : StatefulGrain<PageData>(state), IPageGrain, IRemindable
{
    public const string TypeName = "polling.page";

    private static readonly TimeSpan LongestReminderDelay = TimeSpan.FromDays(30);

    /// <summary>
    /// How often the page checks that a running entry has a run. A start may have crashed before its record was saved.
    /// </summary>
    private static readonly TimeSpan RunningReviewedEvery = TimeSpan.FromHours(1);

    private readonly TimeProvider _clock = host.Clock.Provider;
    private readonly AsyncLock _commitLock = new();

    // The changes that wait for the next write, by position, with null for a removal.
    private Dictionary<long, Entry?> _changes = [];
    private Task? _nextCommit;
    private long _start = long.MaxValue;
    private bool _isLinked;
    private DateTimeOffset _remindedFor = DateTimeOffset.MaxValue;
    private DateTimeOffset _reviewedRunningAt = DateTimeOffset.MinValue;

    private Entry[] Entries => Data?.Entries ?? [];

    private NodeKey Key => NodeKey.Parse(Address);

    private IBranchGrain Parent => Key.Parent!.Value.Branch(GrainFactory);

    public Task Put(Entry entry, long pageStart)
    {
        _isLinked &= pageStart >= _start;
        _start = Math.Min(_start, pageStart);
        return ChangeAsync([new(entry.Position, entry)]);
    }

    public Task Remove(long position) => ChangeAsync([new(position, null)]);

    public Task<Entry[]> Search(EntryQuery query) => Task.FromResult(query.FirstOf(Entries.Where(query.Matches)));

    public Task<Dictionary<JobState, long>> Count(DateTimeOffset now) => Task.FromResult(Entries
        .Where(entry => entry.Final is not null && !entry.HasExpired(now))
        .CountBy(entry => entry.Final!.Value)
        .ToDictionary(count => count.Key, count => (long)count.Value));

    public async Task ReceiveReminder(string reminderName, TickStatus status)
    {
        DateTimeOffset now = _clock.GetUtcNow();
        bool areRunningDue = now - _reviewedRunningAt >= RunningReviewedEvery / 2;
        if (areRunningDue)
        {
            _reviewedRunningAt = now;
        }

        Dictionary<long, Task<bool>> reviews = Entries
            .Where(entry => entry.Final is null ? areRunningDue : entry.HasExpired(now))
            .ToDictionary(
                entry => entry.Position,
                entry => GrainFactory.GetGrain<IJobGrain>(entry.Address).Review(entry.Position));

        // An entry whose review fails stays for the next tick.
        await ((Task)Task.WhenAll(reviews.Values)).Settled();
        _remindedFor = DateTimeOffset.MaxValue;
        await ChangeAsync(reviews
            .Where(review => review.Value is { IsCompletedSuccessfully: true, Result: true })
            .Select(review => new KeyValuePair<long, Entry?>(review.Key, null)));
    }

    /// <summary>A group commit: the changes that arrive during one write share the next write.</summary>
    private Task ChangeAsync(IEnumerable<KeyValuePair<long, Entry?>> changes)
    {
        foreach ((long position, Entry? entry) in changes)
        {
            _changes[position] = entry;
        }

        return _nextCommit ??= QueueCommitAsync();
    }

    private async Task QueueCommitAsync()
    {
        await Task.Yield();
        await _commitLock.RunAsync(CommitAsync);
    }

    private async Task CommitAsync()
    {
        Dictionary<long, Entry?> changes = _changes;
        _changes = [];
        _nextCommit = null;
        Entry[] entries =
        [
            .. Entries.Where(entry => !changes.ContainsKey(entry.Position))
                .Concat(changes.Values.OfType<Entry>())
                .OrderBy(entry => entry.Position),
        ];
        if (entries.Length == 0)
        {
            // The reminder is removed last, so that it retries any step that fails here.
            _isLinked = false;
            _remindedFor = DateTimeOffset.MaxValue;
            await WriteAsync(null);
            await Parent.Unlink(Key.Number);
            await StopRemindingAsync();
            return;
        }

        await RemindAsync(entries.Min(
            entry => entry.Final is null ? _clock.GetUtcNow() + RunningReviewedEvery : entry.KeptUntil));
        if (!_isLinked && _start != long.MaxValue)
        {
            await Parent.Link(Key.Number, _start);
            _isLinked = true;
        }

        if (changes.Count > 0)
        {
            await WriteAsync(new(entries));
        }
    }

    private async Task RemindAsync(DateTimeOffset due)
    {
        DateTimeOffset now = _clock.GetUtcNow();
        if (due - now > LongestReminderDelay)
        {
            due = now + LongestReminderDelay;
        }

        if (due < _remindedFor)
        {
            // Runs that expire one after the other are removed together.
            TimeSpan wait = due - now > limits.ReminderPeriod ? due - now : limits.ReminderPeriod;
            await this.RegisterOrUpdateReminder(StoredState.Name, wait, limits.ReminderPeriod);
            _remindedFor = due;
        }
    }
}
