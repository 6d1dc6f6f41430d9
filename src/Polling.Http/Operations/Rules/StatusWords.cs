namespace Polling.Http;

/// <summary>What a status word says of the work.</summary>
internal enum Phase
{
    /// <summary>The reply has no status.</summary>
    None,
    Unlisted,

    /// <summary>A word that can only mean unfinished work, such as "queued".</summary>
    Pending,

    /// <summary>A word that fits unfinished work, and also a resource that is up.</summary>
    Running,
    Succeeded,
    Failed,
    Canceled,
}

/// <summary>What each spelling of a status means.</summary>
internal sealed class StatusWords
{
    private static readonly char[] WordSeparators = [' ', '.', ',', ':', ';', '!'];

    /// <summary>Google starts each value of an enum with the enum's name, as in <c>JOB_STATE_FAILED</c>.</summary>
    private static readonly string[] EnumNames = ["JOBSTATE", "PIPELINESTATE"];

    private readonly Dictionary<string, Phase> _phases = [];

    public StatusWords(HttpOperationOptions options)
    {
        // Later lists win, so that adding "Accepted" to the successes needs no removal from the pending ones.
        Add(options.PendingStatuses, Phase.Pending);
        Add(options.SucceededStatuses, Phase.Succeeded);
        Add(options.CanceledStatuses, Phase.Canceled);
        Add(options.FailedStatuses, Phase.Failed);
    }

    /// <summary>The word in capitals, with no separators and no enum's name.</summary>
    public static string Plain(string word)
    {
        string plain = string.Concat(word.Where(c => c is not (' ' or '-' or '_'))).ToUpperInvariant();
        string? prefix = EnumNames.FirstOrDefault(name => plain.StartsWith(name, StringComparison.Ordinal));
        return prefix is null ? plain : plain[prefix.Length..];
    }

    /// <summary>Whether the word says that the work is over, but not how it went.</summary>
    public static bool SaysOnlyEnded(string word) => Plain(word) is "DONE" or "COMPLETE" or "COMPLETED" or "FINISHED";

    /// <summary>
    /// Whether APIs put this word on every error reply, where it is about the request and not the work.
    /// </summary>
    public static bool MarksErrorReplies(string word) => Plain(word) is "ERROR" or "FAILURE" or "FAIL";

    /// <summary>Whether APIs put this word on every good reply, where it is about the request.</summary>
    public static bool MarksGoodReplies(string word) => Plain(word) is "SUCCESS" or "OK";

    /// <summary>
    /// Whether the word means canceled when it is said of work. Said of a machine, it may be just what was asked for.
    /// </summary>
    public static bool SaysStopped(string word) => Plain(word) is "TERMINATED" or "DISMISSED";

    /// <summary>
    /// Whether the word fits work that was just submitted, though it also fits resources such as orders.
    /// </summary>
    public static bool SaysSubmitted(string? word) =>
        word is not null && Plain(word) is "SUBMITTED" or "SCHEDULED" or "WAITING";

    public Phase PhaseOf(string? word)
    {
        if (word is null)
        {
            return Phase.None;
        }

        string plain = Plain(word);
        Phase phase = _phases.GetValueOrDefault(plain, Phase.Unlisted);
        return phase == Phase.Pending && plain is "RUNNING" or "STARTED" ? Phase.Running : phase;
    }

    /// <summary>Whether the text is a word for unfinished work, or a sentence that has one.</summary>
    public bool MentionsPending(string text) =>
        text.Split(WordSeparators).Append(text).Any(word => PhaseOf(word) is Phase.Pending or Phase.Running);

    private void Add(IEnumerable<string> words, Phase phase)
    {
        foreach (string word in words)
        {
            _phases[Plain(word)] = phase;
        }
    }
}
