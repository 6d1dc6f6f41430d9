namespace Polling;

/// <summary>The answers that a job's calls give, and the shortest way to poll.</summary>
public static partial class Poll
{
    /// <summary>The work is not done.</summary>
    /// <param name="percent">The progress, clamped to 0–100. Null or NaN keeps the last one.</param>
    /// <param name="message">The status text. Null keeps the last one.</param>
    /// <param name="retryAfter">The least time until the next poll. Zero or less leaves the normal wait.</param>
    public static PollOutcome Pending(double? percent = null, string? message = null, TimeSpan? retryAfter = null) =>
        new() { Percent = percent, Message = message, RetryAfter = retryAfter };

    /// <summary>The work is not done, and has this ticket. From a poll, it replaces the ticket.</summary>
    /// <param name="ticket">The string that names the remote work.</param>
    /// <param name="percent">The progress, clamped to 0–100. Null or NaN keeps the last one.</param>
    /// <param name="message">The status text. Null keeps the last one.</param>
    /// <param name="retryAfter">The least time until the next poll. Zero or less leaves the normal wait.</param>
    public static PollOutcome Started(
        string ticket, double? percent = null, string? message = null, TimeSpan? retryAfter = null)
    {
        ArgumentException.ThrowIfNullOrEmpty(ticket);
        return new() { Ticket = ticket, Percent = percent, Message = message, RetryAfter = retryAfter };
    }

    /// <summary>The work is not done, and there is more to fetch now: poll again without a wait.</summary>
    /// <param name="ticket">The ticket for the next poll, such as a cursor or the result's URL.</param>
    /// <param name="percent">The progress, clamped to 0–100. Null or NaN keeps the last one.</param>
    /// <param name="message">The status text. Null keeps the last one.</param>
    public static PollOutcome Continue(string ticket, double? percent = null, string? message = null)
    {
        ArgumentNullException.ThrowIfNull(ticket);
        return new() { Kind = PollOutcomeKind.Continue, Ticket = ticket, Percent = percent, Message = message };
    }

    /// <summary>The work is finished, at 100 percent.</summary>
    /// <typeparam name="TResult">The job's result type. Name it when it is an interface.</typeparam>
    /// <param name="result">The result.</param>
    public static PollOutcome<TResult> Done<TResult>(TResult result) =>
        new(new PollOutcome { Kind = PollOutcomeKind.Done, Percent = 100 }, result);

    /// <summary>The remote side failed the work.</summary>
    /// <param name="message">The remote side's reason.</param>
    /// <param name="code">The remote side's error code.</param>
    public static PollOutcome Failed(string message, string? code = null)
    {
        ArgumentNullException.ThrowIfNull(message);
        return new() { Kind = PollOutcomeKind.Failed, Message = message, Code = code };
    }

    /// <summary>The remote side canceled the work.</summary>
    /// <param name="message">The remote side's reason.</param>
    public static PollOutcome Canceled(string? message = null) =>
        new() { Kind = PollOutcomeKind.Canceled, Message = message };

    /// <summary>This call failed and is safe to repeat, even if it is a create.</summary>
    /// <param name="message">What went wrong.</param>
    /// <param name="retryAfter">
    /// The least time until the next call. A positive one is throttling, and is not counted as an error.
    /// </param>
    public static PollOutcome Retry(string message, TimeSpan? retryAfter = null)
    {
        ArgumentNullException.ThrowIfNull(message);
        return new() { Kind = PollOutcomeKind.Retry, Message = message, RetryAfter = retryAfter };
    }
}
