namespace Polling;

/// <summary>Whether a run's answer is its own or its batch's.</summary>
internal enum Share : byte
{
    /// <summary>The run's own answer, or one that no ticket is to blame for, such as throttling.</summary>
    Own,

    /// <summary>No answer: the batch's answer left the run out.</summary>
    LeftOut,

    /// <summary>The batch's error, which another run's ticket may have caused.</summary>
    BatchError,
}

/// <summary>When a run may be polled in a batch.</summary>
/// <param name="From">From this instant, the run may join another run's batch.</param>
/// <param name="Until">Until this instant, the run may wait for others.</param>
internal readonly record struct BatchWindow(long From, long Until);

/// <summary>What follows an answer for a run of a job that polls in batches.</summary>
/// <param name="Limit">The largest batch that the run may be in next.</param>
/// <param name="AsksAgain">Whether the answer is set aside, and the run polled again at once.</param>
internal readonly record struct BatchStep(int Limit, bool AsksAgain = false);

/// <summary>When runs are polled together, and how a bad ticket is found. Pure functions.</summary>
internal static class BatchRules
{
    /// <summary>The size is capped because a batch's answers are delivered in one hold of the lock.</summary>
    public const int Largest = 1000;

    /// <summary>A fifth matches the default jitter, so that runs which were polled together stay together.</summary>
    private const int WindowsPerWait = 5;

    /// <summary>One bad ticket in 50 is found in 15 calls, and a batch call that always fails wastes 1 in 7.</summary>
    private const int PartsPerSplit = 8;

    /// <summary>
    /// The last fifth of the wait. If that would begin before a <c>retryAfter</c> ends, it is moved later.
    /// </summary>
    public static BatchWindow WindowOf(long now, long due, long notBefore, long deadline)
    {
        if (due <= now)
        {
            // An overdue run sorts ahead of the runs that are not due yet.
            return new(long.MinValue, now);
        }

        long length = (due - now) / WindowsPerWait;
        long from = Math.Max(notBefore, due - length);
        long lastLook = deadline - TimeSpan.TicksPerSecond;
        return new(from, Math.Max(due, Math.Min(Ticks.Add(from, length), lastLook)));
    }

    /// <summary>Decides what follows an answer. No run fails on an error that another run may have caused.</summary>
    /// <param name="answer">The answer.</param>
    /// <param name="step">What would follow if the answer were the run's own.</param>
    /// <param name="size">The number of runs in the call.</param>
    /// <param name="limit">The run's limit so far.</param>
    /// <param name="followsError">Whether the run's previous call failed too.</param>
    public static BatchStep After<TResult>(in Answer<TResult> answer, Step step, int size, int limit, bool followsError)
    {
        int part = (size + PartsPerSplit - 1) / PartsPerSplit;
        return answer.Share switch
        {
            Share.Own => new(answer.Error is null ? Largest : limit),
            Share.LeftOut => new(Limit: 1, AsksAgain: true),
            _ when answer.Verdict == Verdict.Fail => new(part, AsksAgain: true),
            _ when step is Step.Wait or Step.CallAtOnce => new(followsError ? part : limit),
            _ => new(Limit: 1, AsksAgain: true),
        };
    }

    /// <summary>A batch that has nothing but transient errors has failed as a whole.</summary>
    public static Answer<TResult>[] AnswersOf<TResult>(PollOutcome<TResult>?[] outcomes)
    {
        Answer<TResult>[] answers = Array.ConvertAll(outcomes, outcome =>
            outcome is { } given ? Answer<TResult>.From(given) : new() { Share = Share.LeftOut, Signal = Signal.Good });
        return answers.All(answer => answer.Signal == Signal.Failed)
            ? Array.ConvertAll(answers, answer => answer with { Share = Share.BatchError })
            : answers;
    }

    /// <summary>
    /// Whether a batch's error means that the remote throttles several runs. The account cannot tell, since it sees the
    /// batch as one caller.
    /// </summary>
    public static bool AreSeveralThrottled(Signal signal, int runs) =>
        signal == Signal.Throttled && runs >= ThrottleBurstDetector.RunsToSlowDown;

    /// <summary>Whether a run that its batch left out could still be polled alone before its deadline.</summary>
    /// <param name="timeLeft">The time until that deadline.</param>
    /// <param name="latency">The latency of the job's last batch.</param>
    /// <param name="leavesRunsOut">
    /// Whether a batch has ever left a run out. The second call may then be queued too.
    /// </param>
    public static bool HasTimeForBatch(long timeLeft, long latency, bool leavesRunsOut) =>
        timeLeft > (2 * latency) + (leavesRunsOut ? TimeSpan.TicksPerSecond : 0);

    /// <summary>What a batch's answers say about the remote.</summary>
    public static Signal SignalOf<TResult>(Answer<TResult>[] answers) =>
        answers.Any(answer => answer.Signal == Signal.Good) ? Signal.Good : answers.Max(answer => answer.Signal);
}
