namespace Benchmarks;

/// <summary>What waiting costs a process.</summary>
internal static class EngineSuite
{
    private const int Jobs = 100_000;

    private static readonly (string Title, Func<Cost, double> Of, string Format)[] Columns =
    [
        ("CPU µs per poll", cost => cost.CpuMicrosPerPoll, "0.00"),
        ("Bytes per further poll", cost => cost.BytesPerFurtherPoll, "N0"),
        ("p99 lateness, ms", cost => cost.P99LatenessMs, "N0"),
        ("Bytes per waiting job", cost => cost.BytesPerWaitingJob, "N0"),
    ];

    public static async Task PeersAsync()
    {
        string[] names = [Contenders.Ours, .. Contenders.PeerNames];
        Cost[] costs = await Trial.MeasureAsync([.. names.Select(name => (name, Jobs))]);
        Print([.. names.Zip(costs, Row), ["Polling ÷ the best peer", .. Columns.Select(column => $"{column.Of(costs[0]) / costs[1..].Min(column.Of):0.00}")]]);

        Console.WriteLine();
        await Chart.SaveAsync("engine.svg", Chart.Bars(names, [.. Columns.Select(column => (column.Title, costs.Select(column.Of).ToArray(), column.Format))]));
    }

    public static async Task ScaleAsync()
    {
        Cost[] costs = await Trial.MeasureAsync((Contenders.Ours, Jobs), (Contenders.Ours, 10 * Jobs));
        Print([Row("100,000 jobs", costs[0]), Row("1,000,000 jobs", costs[1]), Ratios("Ratio", costs[1], costs[0])]);
    }

    public static async Task VariantsAsync()
    {
        string[] inMemory = ["One call, no runner", "Default jitter", "Hosted, a scope for each call", "A watcher on every job"];
        Cost[] costs = await Trial.MeasureAsync(
            [.. inMemory.Select(name => (name, Jobs)), (Contenders.Loop, Jobs), ("Calls that yield", Jobs), ("Calls that yield, loop", Jobs), ("Loopback HTTP", 1000), ("Loopback HTTP, loop", 1000)]);
        Print(
        [
            .. inMemory.Select((name, i) => Beside(name, costs[i], costs[4])),
            Beside("Calls that yield", costs[5], costs[6]),
            Beside("Loopback HTTP, 1,000 jobs", costs[7], costs[8]),
        ]);
        Console.WriteLine("\nIn brackets: the ratio to a hand-written loop that makes the same calls.");
    }

    private static string[] Row(string name, Cost cost) => [name, .. Columns.Select(column => column.Of(cost).ToString(column.Format, null))];

    private static string[] Ratios(string name, Cost cost, Cost to) => [name, .. Columns.Select(column => column.Of(to) < 0.5 ? "" : $"{column.Of(cost) / column.Of(to):0.00}")];

    private static string[] Beside(string name, Cost cost, Cost to) =>
        [name, .. Row(name, cost).Zip(Ratios(name, cost, to), (value, ratio) => ratio.Length == 0 ? value : $"{value} ({ratio})").Skip(1)];

    private static void Print(string[][] rows) => Figures.Table(["", .. Columns.Select(column => column.Title)], rows);
}
