using System.Net;

namespace Polling.Testing;

/// <summary>
/// A service with a quota and outages, to put in front of any job: <c>runner.Register("export", remote.Serve(job))</c>.
/// </summary>
/// <remarks>
/// A call that it does not accept throws what an <see cref="HttpClient"/> would, and never reaches the job.
/// It is thread-safe, and its properties may be changed while jobs run.
/// </remarks>
public sealed class SimulatedRemote
{
    private readonly TimeProvider _clock;
    private readonly long _start;
    private readonly List<SimulatedCall> _calls = [];
    private readonly List<(TimeSpan From, TimeSpan Length, OutageKind Kind)> _outages = [];

    /// <summary>Makes a remote with no quota that is always up. Its time counts from now.</summary>
    /// <param name="clock">The clock that the jobs run on.</param>
    public SimulatedRemote(TimeProvider clock)
    {
        ArgumentNullException.ThrowIfNull(clock);
        _clock = clock;
        _start = clock.GetTimestamp();
    }

    /// <summary>The calls that it takes; the others get 429. The default, null, is all.</summary>
    public Quota? Quota { get; set; }

    /// <summary>Whether a 429 says how long to wait, in whole seconds. The default is true.</summary>
    public bool SendsRetryAfter { get; set; } = true;

    /// <summary>How long any answer takes. The default is 50 milliseconds.</summary>
    public TimeSpan Latency
    {
        get;
        set
        {
            ArgumentOutOfRangeException.ThrowIfLessThan(value, TimeSpan.Zero, nameof(Latency));
            field = value;
        }
    } = TimeSpan.FromMilliseconds(50);

    /// <summary>The calls so far, in the order that they arrived.</summary>
    public IReadOnlyList<SimulatedCall> Calls
    {
        get
        {
            lock (_calls)
            {
                return [.. _calls];
            }
        }
    }

    internal bool IsTracked => _clock is IWorkTracker;

    /// <summary>Plans an outage.</summary>
    /// <param name="from">When it begins, from the start of the remote.</param>
    /// <param name="length">How long it lasts.</param>
    /// <param name="kind">What calls get meanwhile.</param>
    public SimulatedRemote AddOutage(TimeSpan from, TimeSpan length, OutageKind kind = OutageKind.Unavailable)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(from, TimeSpan.Zero);
        ArgumentOutOfRangeException.ThrowIfLessThan(length, TimeSpan.Zero);
        lock (_calls)
        {
            _outages.Add((from, length, kind));
            return this;
        }
    }

    /// <summary>Makes a job whose creates, polls and cancels each go through this remote first. A batch is one poll.</summary>
    /// <typeparam name="TInput">What a run is started with.</typeparam>
    /// <typeparam name="TResult">What a run produces.</typeparam>
    /// <param name="job">The job that gets the calls which are accepted.</param>
    public IPollingJob<TInput, TResult> Serve<TInput, TResult>(IPollingJob<TInput, TResult> job)
    {
        ArgumentNullException.ThrowIfNull(job);
        return job is IBatchPollingJob<TInput, TResult> batchJob
            ? new ServedBatchJob<TInput, TResult>(this, batchJob)
            : new ServedJob<TInput, TResult>(this, job);
    }

    /// <summary>Makes one call, for a fake client of your own, or for another client that shares the quota.</summary>
    /// <param name="kind">What the call is recorded as.</param>
    /// <param name="cancellationToken">Abandons the call.</param>
    /// <exception cref="HttpRequestException">It is throttled, or the remote is down.</exception>
    public async ValueTask CallAsync(CallKind kind = CallKind.Poll, CancellationToken cancellationToken = default)
    {
        Quota? quota = Quota;
        (OutageKind? outage, TimeSpan? wait) = Arrive(kind, quota);
        try
        {
            using IDisposable? hanging = outage == OutageKind.NoAnswer ? VirtualClock.Hang() : null;
            await Task.Delay(outage == OutageKind.NoAnswer ? Timeout.InfiniteTimeSpan : Latency, _clock, cancellationToken)
                .ConfigureAwait(_clock is IWorkTracker);
        }
        finally
        {
            if (outage is null && wait is null)
            {
                quota?.OnCallEnded();
            }
        }

        if (outage is not null || wait is not null)
        {
            throw Refusal(outage, wait);
        }
    }

    private (OutageKind? Outage, TimeSpan? Wait) Arrive(CallKind kind, Quota? quota)
    {
        lock (_calls)
        {
            TimeSpan now = _clock.GetElapsedTime(_start);
            int outage = _outages.FindIndex(planned => now >= planned.From && now - planned.From < planned.Length);
            TimeSpan? wait = outage < 0 ? quota?.TryTake(now) : null;
            _calls.Add(new(now, kind, outage >= 0 ? CallFate.Down : wait is null ? CallFate.Accepted : CallFate.Throttled));
            return (outage < 0 ? null : _outages[outage].Kind, wait);
        }
    }

    private HttpRequestException Refusal(OutageKind? outage, TimeSpan? wait) => outage switch
    {
        OutageKind.ConnectionRefused => new HttpRequestException(HttpRequestError.ConnectionError, "The simulated remote refused the connection."),
        not null => new HttpRequestException("The simulated remote answered 503.", inner: null, HttpStatusCode.ServiceUnavailable),
        _ => new ThrottledException(SendsRetryAfter ? TimeSpan.FromSeconds(Math.Ceiling(wait!.Value.TotalSeconds)) : null),
    };

    private sealed class ThrottledException(TimeSpan? retryAfter)
        : HttpRequestException("The simulated remote answered 429.", inner: null, HttpStatusCode.TooManyRequests), ICallError
    {
        public bool IsTransient => true;

        public bool WasNotProcessed => true;

        public TimeSpan? RetryAfter => retryAfter;
    }
}
