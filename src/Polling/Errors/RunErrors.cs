namespace Polling;

/// <summary>Makes the exception that a run ends with.</summary>
internal readonly record struct RunErrors(string Name, string Id, string Ticket, int Polls, double? Percent, string? Message, string? StageTicket)
{
    private string Subject => $"Job '{Name}' ({Id})";

    private string LastStatus => Percent is null && string.IsNullOrEmpty(Message) ? "" : Wording.Status(" Last status:", Percent, Message) + ".";

    public JobFailedException RemoteFailed(string message, string? code) =>
        Failed(FailureReason.RemoteFailed, $"failed on the remote side{(code is null ? "" : $" with code {code}")}: {Wording.Sentence(message)}", null, code);

    public JobFailedException RemoteCanceled(string? message) =>
        Failed(FailureReason.RemoteCanceled, $"was canceled on the remote side{(message is null ? "." : $": {Wording.Sentence(message)}")}", null);

    public JobFailedException CallFailed(bool inCreate, int errorsInARow, Exception cause) => Failed(
        FailureReason.CallFailed,
        $"failed in {(inCreate ? "create" : "a poll")}{(errorsInARow > 1 ? $" after {errorsInARow} errors in a row" : "")}: {Quote(cause)}"
        + (Ticket.Length == 0 ? "" : " The remote work may go on; attach to it with this exception's Ticket."),
        cause);

    /// <param name="doubt">The attempt that may have taken effect.</param>
    /// <param name="last">The error of the last attempt, which may be another.</param>
    public JobFailedException CreateUncertain(CreateDoubt doubt, Exception last)
    {
        const string So = "so the remote work may or may not exist";
        string got = doubt.Got ?? "an error";
        string what = doubt.Error == last
            ? $"got {got} {(got == Diagnosis.NoReply.Got ? "to" : "from")} its create, {So}: {Quote(last)}"
                + (doubt.RepeatWouldHelp ? " If create is idempotent, set RetryCreate." : "")
            : $"got {got} in one attempt to create, {So}: {Quote(doubt.Error)} The last attempt failed too: {Quote(last)}";
        return Failed(FailureReason.CreateUncertain, what, last);
    }

    public JobTimeoutException TimedOut(TimeSpan timeout, Exception? lastError, string? advice) => new(
        Say($"timed out after {Wording.Duration(timeout)} and {Wording.Count(Polls, "poll")}.{LastStatus}"
            + (lastError is null ? "" : $" Last error: {Quote(lastError)}")
            + (advice is null ? "" : $" {advice}")),
        lastError)
    {
        JobId = Id,
        Ticket = Ticket,
        Polls = Polls,
    };

    public OperationCanceledException Canceled(CancellationToken cause) => new($"{Subject} was canceled.", cause);

    public OperationCanceledException Suspended() => new($"{Subject} was suspended, because this process is shutting down. It is in the store, and the next start resumes it.");

    public OperationCanceledException Unsaved() => new(
        $"{Subject} has ended, but its store does not answer or cannot be written, and no result is given before it has been saved. Find the job again when the store is back.");

    public static InvalidOperationException FlawedPartial(string flaw) =>
        new($"The partial result did not come back the same from JSON, so the job cannot build on it: {Wording.Sentence(flaw)}");

    private static string Quote(Exception error) => Wording.Sentence(Wording.MessageOf(error));

    // A server or an exception may quote the ticket. A very short one is no secret, and would match by chance.
    private string Say(string what) => $"{Subject} " + (ChainTicket.StageTicket(StageTicket ?? Ticket) is { Length: >= 6 } secret
        ? what.Replace(secret, "[ticket]", StringComparison.Ordinal).Replace(Uri.EscapeDataString(secret), "[ticket]", StringComparison.Ordinal)
        : what);

    private JobFailedException Failed(FailureReason reason, string what, Exception? cause, string? code = null) =>
        new(Say(what + LastStatus), reason, cause) { JobId = Id, Ticket = Ticket, Polls = Polls, Code = code };
}
