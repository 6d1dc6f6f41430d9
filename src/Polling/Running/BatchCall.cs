using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;

namespace Polling;

/// <summary>One call that answers several runs' polls.</summary>
/// <remarks>
/// It holds the slot at the gate and the <see cref="PollingOptions.CallTimeout"/>, and the remote's account hears of it
/// once. Each run keeps its own deadline, and may leave at any time; the call is given up when the last has left.
/// </remarks>
[SuppressMessage(
    "Design",
    "CA1001",
    Justification = "The token source has no timer, and a call that was given up on may use its token for any time.")]
internal sealed class BatchCall<TInput, TResult>(RunHost<TInput, TResult> host, JobCall<TInput, TResult>[] polls) : Call
{
    private readonly CancellationTokenSource _cancellation = new();
    private readonly JobCall<TInput, TResult>[] _polls = polls;
    private readonly PollContext<TInput>[] _contexts = Array.ConvertAll(polls, poll => poll.Context);
    private readonly (Run<TInput, TResult> Run, long Lateness)[] _members =
        Array.ConvertAll(polls, poll => (poll.Run, Math.Max(0, poll.Lateness)));

    private readonly Activity?[] _spans = new Activity?[polls.Length];
    private readonly CallGate _gate = polls[0].Run.Gate;
    private Activity? _span;
    private CallReport _report = new(polls[0].Run.Sequence, CallType.Batch, polls[0].Permit, Signal.None);

    // The default, unless the call as a whole has failed.
    private Answer<TResult> _failure;
    private bool _leavesRunsOut;
    private int _waiting = polls.Length;
    private Stage _stage;

    /// <summary>
    /// The answer, the timeout and the last run's leaving race to move the call on from <c>InFlight</c>.
    /// </summary>
    private enum Stage
    {
        InFlight,
        TimedOut,
        Answered,
        GivenUp,
    }

    public int Size => _polls.Length;

    /// <summary>The reason, if any, not to count the call's error against its runs.</summary>
    public Excuse Excuse { get; private set; }

    private Clock Clock => host.Scheduler.Clock;

    /// <summary>Takes the polls over, and sets the call's time limit.</summary>
    public Call Begin()
    {
        Array.ForEach(_polls, poll => poll.Join(this));
        host.Scheduler.Limit(this, Ticks.Add(host.Scheduler.Now, host.Settings.CallTimeout));
        return this;
    }

    /// <summary>A run has its answer, or no longer waits for it.</summary>
    public void OnRunLeft()
    {
        host.Scheduler.AssertLockHeld();
        if (--_waiting > 0)
        {
            return;
        }

        host.Scheduler.WithdrawLimit(this);
        _gate.Release(_report.Permit);
        if (TryMove(Stage.InFlight, Stage.GivenUp))
        {
            Clock.Cancel(_cancellation);
        }
    }

    /// <summary>
    /// The time is up. The call is invoked a second time, only to judge the timeout, which takes user code too.
    /// </summary>
    internal override Call? Wake()
    {
        if (!TryMove(Stage.InFlight, Stage.TimedOut))
        {
            return null;
        }

        Clock.Cancel(_cancellation);
        return this;
    }

    internal override bool Invoke()
    {
        if (TryMove(Stage.TimedOut, Stage.Answered))
        {
            Settle(SharesOf(ErrorRules.CallTimedOut(host.Settings)));
            return true;
        }

        if (_stage == Stage.InFlight)
        {
            Clock.Start(AskAsync).CrashOnFailure();
        }

        return false;
    }

    internal override void Deliver()
    {
        if (_failure.Error is null)
        {
            host.Batches!.OnAnswer(host.Scheduler.Now - _report.Permit.At, _leavesRunsOut);
        }

        ReportToAccount();
        Array.ForEach(_polls, poll => poll.Deliver());
    }

    private bool TryMove(Stage from, Stage to) => Interlocked.CompareExchange(ref _stage, to, from) == from;

    private async Task AskAsync()
    {
        using IDisposable? tracked = Clock.Tracker?.BeginCall($"the batch call of job '{host.Name}'");
        StartSpans();
        PollOutcome<TResult>?[] outcomes = [];
        Exception? error = null;
        try
        {
            outcomes = await Batching.PollBatchAsync(host.Job, _contexts, _cancellation.Token)
                .ConfigureAwait(Clock.IsTracked);
        }
        catch (Exception thrown)
        {
            error = thrown;
        }

        if (TryMove(Stage.InFlight, Stage.Answered))
        {
            Settle(error is null ? BatchRules.AnswersOf(outcomes) : SharesOf(error));
            host.Scheduler.Deliver(this);
        }
        else if (_stage == Stage.GivenUp)
        {
            Array.ForEach([.. _spans, _span], host.Telemetry.CallAbandoned);
        }
    }

    /// <summary>Each run's trace shows its poll. The call itself belongs to none of them.</summary>
    private void StartSpans()
    {
        ExecutionContext clean = ExecutionContext.Capture()!;
        for (int i = 0; i < Size; i++)
        {
            (Run<TInput, TResult> run, long lateness) = _members[i];
            _spans[i] = host.Telemetry.CallStarted(run, run.Trace, "poll", lateness);
            ExecutionContext.Restore(clean);
        }

        _span = host.Telemetry.BatchStarted(_spans);
    }

    private Answer<TResult>[] SharesOf(Exception error)
    {
        Answer<TResult> answer =
            ErrorRules.Judge(error, isCreate: false, isHeld: false, host.Job, _contexts[0], host.Settings);
        answer.Share = answer.Signal == Signal.Throttled ? Share.Own : Share.BatchError;
        _report = _report with { RetryAfter = answer.RetryAfter, Denial = answer.Denial };
        _failure = answer;
        return [.. Enumerable.Repeat(answer, Size)];
    }

    /// <summary>Does the rest of what needs user code, outside the lock.</summary>
    private void Settle(Answer<TResult>[] answers)
    {
        _report = _report with { Signal = BatchRules.SignalOf(answers) };
        _leavesRunsOut = answers.Any(answer => answer.Share == Share.LeftOut);
        for (int i = 0; i < Size; i++)
        {
            _polls[i].TakeShare(answers[i], _spans[i], isErrorOfBatch: _failure.Error is not null);
        }

        bool isRemoteInTrouble = _failure.Verdict == Verdict.Retry && _gate.Account.State != RemoteState.Healthy;
        host.Telemetry.BatchEnded(_span, Size, _failure.Verdict, _failure.Error, isRemoteInTrouble);
    }

    /// <summary>To the account the batch is one caller, with the trouble that its runs have had.</summary>
    private void ReportToAccount()
    {
        Run<TInput, TResult>[] runs = [.. _members.Select(member => member.Run).Where(run => !run.IsStopped)];
        if (runs.Length == 0)
        {
            return;
        }

        // A run that has been throttled has the most to report, but a run that fails by its own fault must not stand
        // for the others.
        Run<TInput, TResult> reporter =
            runs.MinBy(run => (run.RecentErrors?.Streak?.Fault == Fault.Own, run.RecentErrors is null))!;
        bool isAdaptive = host.Gates.Remote.Settings.Adaptive;
        Excuse excuse =
            _gate.Account.Report(reporter, _report with { HasNoDeadline = reporter.Deadline == Ticks.Never });
        Excuse = isAdaptive && BatchRules.AreSeveralThrottled(_report.Signal, runs.Length)
            ? Excuse.RemoteInTrouble
            : excuse;
        Array.ForEach(runs, run => run.RecentErrors = reporter.RecentErrors);
    }
}
