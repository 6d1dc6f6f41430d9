namespace Polling;

/// <summary>An attempt to create that failed, and may have started work all the same.</summary>
/// <param name="Error">The attempt's exception.</param>
/// <param name="Got">What the attempt got, if that is known: "no answer", "503".</param>
/// <param name="RepeatWouldHelp">
/// Whether the attempt would have been repeated if create were known to be idempotent.
/// </param>
internal sealed record CreateDoubt(Exception Error, string? Got, bool RepeatWouldHelp)
{
    public static CreateDoubt FromEarlierProcess() => new(
        new IOException("The process stopped before the answer was saved."),
        Diagnosis.NoReply.Got,
        RepeatWouldHelp: true);
}
