namespace Polling;

/// <summary>
/// What is known of the work on the remote side. Until it has been created, the next call is a create.
/// </summary>
internal enum RemoteWork : byte
{
    NotCreated,

    /// <summary>
    /// An attempt to create it, perhaps by an earlier process, may have taken effect. Only a good answer settles that.
    /// </summary>
    InDoubt,
    Created,
}

/// <summary>What a run does next.</summary>
internal enum Step : byte
{
    Wait,
    CallAtOnce,
    Succeed,
    TimeOut,
    FailAsRemoteFailed,
    FailAsRemoteCanceled,
    FailAsCreateUncertain,
    FailAfterTooManyErrors,
    FailOnThisError,
}

/// <summary>What <see cref="AnswerRules"/> needs to know of a run.</summary>
/// <param name="Work">The run's remote work, as it was known before the call.</param>
/// <param name="ErrorsInARow">The run's errors before the call.</param>
/// <param name="IsPastDeadline">Whether the answer is too late.</param>
/// <param name="IsOnLastPoll">Whether the run was resumed or woke past its deadline, and was granted this poll.</param>
/// <param name="IsNudged">Whether somebody asked the run to poll now, during the call.</param>
/// <param name="IsExcused">Whether an error is the remote's fault, and so is not counted.</param>
internal readonly record struct AnswerFacts(
    RemoteWork Work,
    int ErrorsInARow = 0,
    bool IsPastDeadline = false,
    bool IsOnLastPoll = false,
    bool IsNudged = false,
    bool IsExcused = false);

/// <summary>What follows from an answer.</summary>
/// <param name="Step">What the run does next.</param>
/// <param name="Work">The run's remote work, as it is known now.</param>
/// <param name="ErrorsInARow">The run's errors now.</param>
internal readonly record struct Decision(Step Step, RemoteWork Work, int ErrorsInARow)
{
    /// <summary>
    /// Whether the run takes on the answer's ticket, progress and value. A result that comes too late is dropped.
    /// </summary>
    public bool Keeps<TResult>(in Answer<TResult> answer) => !answer.HasEnded || Step != Step.TimeOut;
}
