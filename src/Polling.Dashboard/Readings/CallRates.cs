namespace Polling.Dashboard;

/// <summary>A remote's calls per second by outcome, over the interval that ends at a time.</summary>
internal readonly record struct RateSample(DateTimeOffset At, double Answered, double Throttled, double Failed);

/// <summary>Keeps five minutes of each remote's call rates, so that a chart is full when it is opened.</summary>
internal sealed class CallRates
{
    public static readonly TimeSpan Interval = TimeSpan.FromSeconds(2);

    private const int SamplesKept = 150;

    private readonly Lock _lock = new();
    private readonly Dictionary<string, History> _byRemote = [];

    public void Add(RemoteStatus remote, DateTimeOffset now, TimeSpan sinceLast)
    {
        lock (_lock)
        {
            if (!_byRemote.TryGetValue(remote.Name, out History? history))
            {
                _byRemote[remote.Name] = new(remote);
                return;
            }

            history.Samples.Enqueue(new(
                now,
                Rate(each => each.AnsweredCalls),
                Rate(each => each.ThrottledCalls),
                Rate(each => each.FailedCalls)));
            history.Last = remote;
            if (history.Samples.Count > SamplesKept)
            {
                history.Samples.Dequeue();
            }

            // A cluster's totals fall when it loses a silo.
            double Rate(Func<RemoteStatus, long> total) =>
                Math.Max(0, total(remote) - total(history.Last)) / sinceLast.TotalSeconds;
        }
    }

    /// <summary>A remote's samples, oldest first.</summary>
    public RateSample[] Of(string remote)
    {
        lock (_lock)
        {
            return _byRemote.GetValueOrDefault(remote)?.Samples.ToArray() ?? [];
        }
    }

    private sealed class History(RemoteStatus first)
    {
        public RemoteStatus Last { get; set; } = first;

        public Queue<RateSample> Samples { get; } = [];
    }
}
