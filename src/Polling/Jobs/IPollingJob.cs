namespace Polling;

/// <summary>Work that is created once and then polled until it is done.</summary>
/// <remarks>
/// A job object keeps no per-run state: all that a call needs is in its context. One instance therefore serves
/// many runs, and a run can move to another process. A call's token is valid until that call has answered.
/// </remarks>
/// <typeparam name="TInput">What a run is started with.</typeparam>
/// <typeparam name="TResult">What a run produces.</typeparam>
public interface IPollingJob<TInput, TResult>
{
    /// <summary>Starts the remote work. The usual answer is <see cref="Poll.Started"/>.</summary>
    /// <param name="context">The run's id and input.</param>
    /// <param name="cancellationToken">Canceled when the runner gives up on this call.</param>
    ValueTask<PollOutcome<TResult>> CreateAsync(PollContext<TInput> context, CancellationToken cancellationToken);

    /// <summary>Asks how the remote work is doing.</summary>
    /// <param name="context">The run's id, input and ticket.</param>
    /// <param name="cancellationToken">Canceled when the runner gives up on this call.</param>
    ValueTask<PollOutcome<TResult>> PollAsync(PollContext<TInput> context, CancellationToken cancellationToken);

    /// <summary>Stops the remote work. A failure is logged and does not change how the run ends.</summary>
    /// <param name="context">The run's id, input and ticket.</param>
    /// <param name="cancellationToken">
    /// A fresh token, canceled after <see cref="PollingOptions.CancelTimeout"/>.
    /// </param>
    ValueTask CancelAsync(PollContext<TInput> context, CancellationToken cancellationToken) => NoCancel.Result;

    /// <summary>
    /// Whether this run's create may be repeated when it is unknown if the last one took effect.
    /// It is <see cref="PollingOptions.RetryCreate"/> for a job that knows the answer only per input.
    /// </summary>
    /// <param name="context">The context of the create in doubt.</param>
    bool IsCreateIdempotent(PollContext<TInput> context) => false;
}
