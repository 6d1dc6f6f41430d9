using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace Polling;

/// <summary>One create or poll call: runs the job's code outside the lock, and brings an <see cref="Answer{TResult}"/> back to the run.</summary>
[SuppressMessage("Design", "CA1001", Justification = "The token source has no timer, and a call that was given up on may use its token for any time.")]
internal sealed class JobCall<TInput, TResult>(Registration<TInput, TResult> job) : Call
{
    private const int MaxSpares = 256;

    private CancellationTokenSource _cancellation = new();
    private Run<TInput, TResult> _run = null!;
    private PollContext<TInput> _context;
    private Answer<TResult> _answer;
    private ConfiguredValueTaskAwaitable<PollOutcome<TResult>>.ConfiguredValueTaskAwaiter _awaiter;
    private Action? _onCompleted;
    private IDisposable? _tracked;
    private Activity? _span;
    private long _lateness;
    private Exception? _knownError;
    private JobCall<TInput, TResult>? _nextSpare;
    private bool _isInDoubt;
    private int _sparesBelow;
    private bool _mayKeepToken;
    private volatile bool _givenUp;

    public bool IsCreate { get; private set; }

    /// <summary>True while a stored run's create waits for its intent to be saved and then for its turn, so that nothing has been sent.</summary>
    public bool IsHeldBack { get; set; }

    public long Limit { get; private set; }

    private string Name => IsCreate ? "create" : "poll";

    /// <summary>Under the lock.</summary>
    /// <param name="run">The run.</param>
    /// <param name="isCreate">Which of its methods is called.</param>
    /// <param name="knownError">If set, the job's code is not called: the call only has this error classed, which takes user code too.</param>
    public static JobCall<TInput, TResult> For(Run<TInput, TResult> run, bool isCreate, Exception? knownError)
    {
        JobCall<TInput, TResult>? call = run.Job.SpareCalls;
        if (call is null)
        {
            call = new JobCall<TInput, TResult>(run.Job);
        }
        else
        {
            run.Job.SpareCalls = call._nextSpare;
            call._nextSpare = null;
        }

        call._run = run;
        call._context = run.Context();
        call._knownError = knownError;
        call._lateness = run.Scheduler.Now - run.NextCallAt;
        call.IsCreate = call._mayKeepToken = isCreate;

        // A doubt that arose in this process has been judged already.
        call._isInDoubt = isCreate && run.Is(RunFlags.CreateInDoubt) && run.Details.Doubt is null;
        return call;
    }

    /// <summary>Under the lock.</summary>
    public void SetLimit(long limit)
    {
        Limit = limit;
        job.Scheduler.Limit(this, limit);
    }

    /// <summary>Under the lock.</summary>
    public void GiveUp()
    {
        _givenUp = true;
        job.Scheduler.Clock.Cancel(_cancellation);
        if (IsCreate && !IsHeldBack)
        {
            _run.Details.LateCreates ??= new();
        }
    }

    internal override Call? Wake()
    {
        _run.OnCallOutOfTime(this);
        return null;
    }

    internal override bool Invoke()
    {
        if (_givenUp)
        {
            return false;
        }

        if (_knownError is null)
        {
            _span = job.Telemetry.CallStarted(_run, _run.Trace, Name, _lateness);
        }
        else
        {
            // It stands in for a call that has a span of its own.
            _run.Trace?.Enter();
        }

        _tracked = job.Scheduler.Clock.Tracker?.BeginCall($"the {Name} call of job '{job.Name}'");
        try
        {
            if (_knownError is not null)
            {
                Record(_knownError);
            }
            else if (_isInDoubt && !IsRepeatable())
            {
                var doubt = CreateDoubt.FromEarlierProcess();
                _answer = Answer<TResult>.Fail(doubt.Error) with { Doubt = doubt };
            }
            else
            {
                ValueTask<PollOutcome<TResult>> pending = IsCreate
                    ? job.Job.CreateAsync(_context, _cancellation.Token)
                    : job.Job.PollAsync(_context, _cancellation.Token);
                if (!pending.IsCompleted)
                {
                    _mayKeepToken = true;
                    _awaiter = pending.ConfigureAwait(job.Scheduler.Clock.IsTracked).GetAwaiter();
                    _awaiter.OnCompleted(_onCompleted ??= OnCompleted);
                    return false;
                }

                _answer = Answer<TResult>.From(pending.GetAwaiter().GetResult());
            }
        }
        catch (Exception error)
        {
            Record(error);
        }

        Prepare();
        _tracked?.Dispose();
        return true;
    }

    internal override void Deliver()
    {
        _run.OnAnswer(this, _answer);
        if (!_givenUp && job.SpareCalls?._sparesBelow is null or < MaxSpares)
        {
            // A token that may have been handed to work that lives on must never be canceled for another call.
            _cancellation = _mayKeepToken || !_cancellation.TryReset() ? new() : _cancellation;
            _sparesBelow = job.SpareCalls?._sparesBelow + 1 ?? 0;
            _run = null!;
            _span = null;
            _context = default;
            _answer = default;
            _nextSpare = job.SpareCalls;
            job.SpareCalls = this;
        }
    }

    // Not an async method, which would allocate for every call.
    private void OnCompleted()
    {
        using IDisposable? tracked = _tracked;
        try
        {
            _answer = Answer<TResult>.From(_awaiter.GetResult());
        }
        catch (Exception error)
        {
            Record(error);
        }

        _awaiter = default;
        Prepare();
        job.Scheduler.Deliver(this);
    }

    private void Record(Exception error)
    {
        Exception shown = ExceptionTree.Showable(error);
        if (_givenUp)
        {
            _answer = Answer<TResult>.Fail(shown);
            return;
        }

        Diagnosis diagnosis = default;
        try
        {
            diagnosis = CallErrors.Diagnose(error, job.Scheduler.Clock.Provider);
            diagnosis = AskOptions(error, diagnosis);
            bool repeats = diagnosis.IsTransient && (!IsCreate || diagnosis.WasNotProcessed || IsRepeatable());
            _answer = repeats ? Answer<TResult>.Retry(shown, diagnosis.RetryAfter) : Answer<TResult>.Fail(shown);
        }
        catch (Exception second)
        {
            _answer = Answer<TResult>.Fail(new AggregateException("The code that classes the job's errors threw.", ExceptionTree.Showable(second), shown));
        }

        if (IsCreate && diagnosis.LeavesDoubt)
        {
            _answer.Doubt = new(_answer.Error!, diagnosis.Got, RepeatWouldHelp: diagnosis.IsTransient && _answer.Verdict == Verdict.Fail);
        }
    }

    private Diagnosis AskOptions(Exception error, Diagnosis byDefault)
    {
        if (job.Settings.ClassifyError?.Invoke(error) is { } said)
        {
            return byDefault.With(said);
        }

        return job.Settings.IsTransient is { } isTransient ? byDefault with { IsTransient = isTransient(error) } : byDefault;
    }

    /// <summary>Whether the run may end after this answer, by its errors or its deadline, while the remote work goes on.</summary>
    private bool MayLeaveWorkRunning()
    {
        bool isLastError = _answer.Verdict == Verdict.Fail
            || (_answer is { Verdict: Verdict.Retry, RetryAfter: 0 } && _run.ErrorsInARow >= job.Settings.MaxConsecutiveErrors);
        bool waits = _answer.Verdict == Verdict.Retry || _answer is { Verdict: Verdict.Answered, Outcome.Kind: PollOutcomeKind.Pending };
        long longestWait = Math.Max(job.Settings.MaxDelay, _answer.RetryAfter);
        return isLastError || (waits && !job.Settings.CancelOnTimeout && _run.Deadline - job.Scheduler.Clock.Now <= longestWait);
    }

    private bool IsRepeatable() => job.Settings.RetryCreate || job.Job.IsCreateIdempotent(_context);

    /// <summary>Does the rest of what needs user code, which must not run under the lock.</summary>
    private void Prepare()
    {
        try
        {
            // Asked whenever the run may be suspended before this answer reaches it.
            _answer.IsRepeatable = IsCreate && _answer.IsPending && job.Storage is not null && (_givenUp || _run.Is(RunFlags.Leaving)) && IsRepeatable();
            if (_givenUp)
            {
                JobTelemetry.CallAbandoned(_span);
                return;
            }

            if (_run.Journal is { } journal && (_answer.IsPending || _answer.Outcome.HasValue))
            {
                bool isPage = !IsCreate && _answer.Outcome is { Kind: PollOutcomeKind.Continue, Status.CreatesNext: false };
                _answer.Point = journal.Point.After(ref _answer.Outcome, isPage, _run);
            }
            else if ((_answer.Outcome.Status.Stage ?? _run.Stage) is { HasOwnPartial: true } stage && MayLeaveWorkRunning())
            {
                // The exception's ticket is for attaching again, so it gets the stage's partial result.
                _answer.Outcome = _answer.Outcome.WithTicket(stage.WriteTicket(warnings: null));
            }

            if (job.Settings.DelayGenerator is { } generate && (_answer.Verdict == Verdict.Retry || _answer is { Verdict: Verdict.Answered, Outcome.Kind: PollOutcomeKind.Pending }))
            {
                _answer.GeneratedWait = generate(_run.DescribeWait(_answer));
            }
        }
        catch (Exception error)
        {
            // The ticket stays, so that the failure can be attached to.
            _answer = Answer<TResult>.Fail(ExceptionTree.Showable(error)) with { Outcome = new PollOutcome { Ticket = _answer.Outcome.Ticket } };
        }

        job.Telemetry.CallEnded(_run, _span, Name, _answer.Verdict, _answer.Outcome.Status, _answer.Error);
    }
}
