namespace Polling;

/// <summary>The answer of a create or poll call, made by <see cref="Poll"/>.</summary>
/// <typeparam name="TResult">The job's result type.</typeparam>
public readonly struct PollOutcome<TResult>
{
    internal readonly PollOutcome Status;

    internal PollOutcome(in PollOutcome status) => Status = status;

    internal PollOutcome(in PollOutcome status, TResult value)
    {
        Status = status;
        Value = value;
        HasValue = true;
    }

    /// <inheritdoc cref="PollOutcome.Kind"/>
    public PollOutcomeKind Kind => Status.Kind;

    /// <inheritdoc cref="PollOutcome.Ticket"/>
    public string? Ticket => Status.Ticket;

    /// <inheritdoc cref="PollOutcome.Percent"/>
    public double? Percent => Status.Percent;

    /// <inheritdoc cref="PollOutcome.Message"/>
    public string? Message => Status.Message;

    /// <inheritdoc cref="PollOutcome.Code"/>
    public string? Code => Status.Code;

    /// <inheritdoc cref="PollOutcome.RetryAfter"/>
    public TimeSpan? RetryAfter => Status.RetryAfter;

    /// <summary>Whether the answer carries a partial or final result.</summary>
    public bool HasValue { get; }

    /// <summary>The partial or final result, when <see cref="HasValue"/> is true.</summary>
    public TResult? Value { get; }

    /// <summary>Lets a job return an answer without a value where one with a value may be returned too.</summary>
    /// <param name="outcome">The answer.</param>
    public static implicit operator PollOutcome<TResult>(PollOutcome outcome) => new(outcome);

    /// <inheritdoc cref="PollOutcome.ToString"/>
    public override string ToString() => Status.ToString();

    internal PollOutcome<TResult> WithTicket(string ticket) =>
        HasValue ? new(Status with { Ticket = ticket }, Value!) : new(Status with { Ticket = ticket });
}
