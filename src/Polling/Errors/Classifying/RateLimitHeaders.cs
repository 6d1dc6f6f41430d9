namespace Polling;

/// <summary>
/// Reads limits that have a header for each of their facts, such as <c>X-RateLimit-Remaining</c> and
/// <c>X-RateLimit-Reset</c>. Services spell these in many ways. One word of a name says which fact it is, and the other
/// words which limit.
/// </summary>
internal static class RateLimitHeaders
{
    /// <summary>Words that say how a value is written, and not which limit it belongs to.</summary>
    private static readonly string[] FormWords = ["AFTER", "IN", "AT", "TIME", "MS", "SECONDS"];

    private enum Fact
    {
        None,
        Size,
        Remaining,
        Reset,
    }

    public static IEnumerable<RateLimit> Parse(ReplyHeaders headers, DateTimeOffset now) => headers.All
        .Select(header => new Header(WordsOf(header.Key), ValuesIn(header.Value)))
        .Where(header => header.Words.Contains("RATELIMIT") || header.Words.Contains("QUOTA"))
        .GroupBy(header => header.Limit)
        .SelectMany(facts => LimitsIn(facts.ToLookup(header => header.Fact), now));

    private static string[] WordsOf(string name) => name.ToUpperInvariant()
        .Replace('_', '-')
        .Replace("RATE-LIMIT", "RATELIMIT", StringComparison.Ordinal)
        .Split('-');

    // "1, 3600" lists two limits, whose other facts are in the same order. The comma in a date is no separator.
    private static string[] ValuesIn(string text) =>
        WaitText.Date(text) is null ? [.. text.Split(',').Select(value => value.Split(';')[0].Trim())] : [text];

    private static IEnumerable<RateLimit> LimitsIn(ILookup<Fact, Header> facts, DateTimeOffset now)
    {
        // Prefer Reset-After to Reset, since it does not depend on a clock.
        Header[] resets = [.. facts[Fact.Reset].OrderByDescending(header => header.Words.Contains("AFTER"))];
        int count = resets.Concat(facts[Fact.Remaining]).Max(header => (int?)header.Values.Length) ?? 0;
        for (int i = 0; i < count; i++)
        {
            // A size of zero stands for "no limit" or for "no access", and no reset changes either.
            if (facts[Fact.Size].Min(header => header.NumberAt(i)) is not 0)
            {
                yield return new(
                    facts[Fact.Remaining].Min(header => header.NumberAt(i)),
                    resets.Select(header => header.ResetAt(i, now)).FirstOrDefault(wait => wait is not null));
            }
        }
    }

    private static Fact FactOf(string word) => word switch
    {
        "LIMIT" => Fact.Size,
        "REMAINING" or "LEFT" => Fact.Remaining,
        "RESET" or "RESETS" or "RETRY" => Fact.Reset,
        _ => Fact.None,
    };

    private readonly record struct Header(string[] Words, string[] Values)
    {
        public Fact Fact => Words.Max(FactOf);

        public string Limit => string.Join('-', Words.Where(word => FactOf(word) == Fact.None).Except(FormWords));

        public double? NumberAt(int index) => WaitText.Number(Values.ElementAtOrDefault(index));

        // Only a final "ms" means milliseconds. At the start of a name it stands for Microsoft.
        public TimeSpan? ResetAt(int index, DateTimeOffset now) =>
            WaitText.Reset(Values.ElementAtOrDefault(index), now, isMilliseconds: Words[^1] == "MS");
    }
}
