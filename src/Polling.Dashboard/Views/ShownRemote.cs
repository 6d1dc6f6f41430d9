namespace Polling.Dashboard;

/// <summary>A remote, and its calls of the last minutes.</summary>
internal sealed record ShownRemote(RemoteStatus Status, RateSample[] Samples)
{
    private const int RecentSamples = 5;

    public (string Text, Tone Tone) Health => Status switch
    {
        { IsPaused: true } => ("Paused", Tone.Neutral),
        { UnauthorizedAccounts: > 0 } => (Among("Credentials refused", Status.UnauthorizedAccounts), Tone.Bad),
        { DownAccounts: > 0 } => (Among("Down", Status.DownAccounts), Tone.Bad),
        { SlowedAccounts: > 0 } => (Among("Throttling", Status.SlowedAccounts), Tone.Warning),
        _ => ("Healthy", Tone.Good),
    };

    /// <summary>The mean of the last ten seconds.</summary>
    public double Recent(Func<RateSample, double> rate) =>
        Samples.TakeLast(RecentSamples).Select(rate).DefaultIfEmpty().Average();

    /// <summary>For the chart: the times in Unix seconds, and then the rates of each outcome.</summary>
    public string ToJson()
    {
        return ListOf(
        [
            Series(sample => sample.At.ToUnixTimeMilliseconds() / 1000d),
            Series(sample => sample.Answered),
            Series(sample => sample.Throttled),
            Series(sample => sample.Failed),
        ]);

        string Series(Func<RateSample, double> value) =>
            ListOf(Samples.Select(sample => FormattableString.Invariant($"{value(sample):0.#}")));

        static string ListOf(IEnumerable<string> items) => $"[{string.Join(',', items)}]";
    }

    private string Among(string trouble, int accounts)
    {
        int all = Status.HealthyAccounts + Status.SlowedAccounts + Status.DownAccounts;
        return all == accounts ? trouble : $"{trouble} for {Words.Number(accounts)} of {Words.Number(all)} accounts";
    }
}
