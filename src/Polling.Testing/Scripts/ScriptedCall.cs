namespace Polling.Testing;

/// <summary>Which of a job's methods was called.</summary>
public enum CallKind
{
    /// <summary><see cref="IPollingJob{TInput, TResult}.CreateAsync"/>.</summary>
    Create,

    /// <summary><see cref="IPollingJob{TInput, TResult}.PollAsync"/>.</summary>
    Poll,

    /// <summary><see cref="IPollingJob{TInput, TResult}.CancelAsync"/>.</summary>
    Cancel,
}

/// <summary>A call that a <see cref="ScriptedJob{TInput, TResult}"/> got.</summary>
/// <typeparam name="TInput">The job's input type.</typeparam>
/// <param name="Kind">Which method was called.</param>
/// <param name="At">The clock's time when it started.</param>
/// <param name="Elapsed">The run's time when it started, counted from the start of create.</param>
/// <param name="JobId">The run's id.</param>
/// <param name="Input">The run's input.</param>
/// <param name="Ticket">The run's ticket at that time.</param>
public sealed record ScriptedCall<TInput>(
    CallKind Kind, DateTimeOffset At, TimeSpan Elapsed, string JobId, TInput Input, string Ticket);
