namespace Benchmarks;

/// <summary>What polling costs a process.</summary>
internal static class EngineSuite
{
    private static readonly Column Cpu = new("CPU µs per poll", cost => cost.CpuMicrosPerPoll, "0.00");
    private static readonly Column Allocation = new("Bytes per further poll", cost => cost.BytesPerFurtherPoll, "N0");
    private static readonly Column Lateness = new("p99 lateness, ms", cost => cost.P99LatenessMs, "N0");
    private static readonly Column Memory = new("Bytes per waiting job", cost => cost.BytesPerWaitingJob, "N0");

    public static async Task TypicalAsync()
    {
        string[] names = [Contenders.Hosted, .. Contenders.PeerNames];
        Column[] columns = [Cpu, Allocation, Memory];
        Cost[] all = await Trial.MeasureAsync([.. names.Append(Contenders.Floor).Select(name => (name, Load.Typical))]);
        Cost[] costs = all[..^1];
        PrintComparison(names, costs, columns);

        Console.WriteLine($"\n{Contenders.Floor}: {all[^1].CpuMicrosPerPoll:0.00} µs of CPU per poll.");
        await Chart.SaveAsync(
            "engine.svg", Chart.Bars(names, [.. columns.Select(column => (column.Title, costs.Select(column.Of).ToArray(), column.Format))]));
    }

    public static Task WatchersAsync() =>
        CompareAsync([Contenders.Watched, Contenders.WatchedLoop], Load.Typical, [Cpu, Allocation, Memory]);

    public static Task HttpAsync() =>
        CompareAsync([Contenders.OverHttp, Contenders.LoopOverHttp], Load.OverHttp, [Cpu, Allocation]);

    public static Task SynchronousAsync() =>
        CompareAsync([Contenders.Runner, .. Contenders.PeerNames], Load.Synchronous, [Cpu, Allocation, Lateness, Memory]);

    public static async Task ScaleAsync()
    {
        Load[] loads = [Load.Synchronous, Load.Synchronous with { Jobs = 10 * Load.Synchronous.Jobs }];
        Cost[] costs = await Trial.MeasureAsync([.. loads.Select(load => (Contenders.Runner, load))]);
        Column[] columns = [Cpu, Lateness, Memory];
        Print(columns, [.. loads.Zip(costs, (load, cost) => Row($"{load.Jobs:N0} jobs", cost, columns))]);
    }

    public static async Task VariantsAsync()
    {
        string[] names = [Contenders.OneCall, Contenders.Hosted, Contenders.Loop];
        Cost[] costs = await Trial.MeasureAsync([.. names.Select(name => (name, Load.Synchronous))]);
        Column ratio = new("CPU ÷ the loop", cost => cost.CpuMicrosPerPoll / costs[^1].CpuMicrosPerPoll, "0.00");
        Column[] columns = [Cpu, ratio, Allocation, Memory];
        Print(columns, [.. names.Zip(costs, (name, cost) => Row(name, cost, columns))]);
    }

    private static async Task CompareAsync(string[] names, Load load, Column[] columns) =>
        PrintComparison(names, await Trial.MeasureAsync([.. names.Select(name => (name, load))]), columns);

    /// <summary>Prints a table whose last row divides the first contender by the best of the others.</summary>
    private static void PrintComparison(string[] names, Cost[] costs, Column[] columns)
    {
        string[] ratios =
        [
            names.Length > 2 ? "Polling ÷ the best peer" : "Polling ÷ the loop",
            .. columns.Select(column => $"{column.Of(costs[0]) / costs[1..].Min(column.Of):0.00}"),
        ];
        Print(columns, [.. names.Zip(costs, (name, cost) => Row(name, cost, columns)), ratios]);
    }

    private static string[] Row(string name, Cost cost, Column[] columns) =>
        [name, .. columns.Select(column => column.Of(cost).ToString(column.Format, null))];

    private static void Print(Column[] columns, string[][] rows) =>
        Figures.Table(["", .. columns.Select(column => column.Title)], rows);

    private sealed record Column(string Title, Func<Cost, double> Of, string Format);
}
