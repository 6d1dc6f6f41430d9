using System.Diagnostics;

namespace Benchmarks;

/// <summary>Runs each operation at one size and at ten times that. It fails if any then costs over 15 times as much.</summary>
internal static class GrowthSuite
{
    private const double Limit = 15;
    private const int Rounds = 7;

    public static async Task RunAsync()
    {
        using var workloads = new GrowthWorkloads();
        (string Name, int Size, Func<int, Meter, Task> Run)[] operations =
        [
            ("Pages of a result, on SQLite", 30, (pages, meter) => workloads.PagesAsync(pages, inChain: false, isStored: true, meter)),
            ("Pages in a chain, on SQLite", 30, (pages, meter) => workloads.PagesAsync(pages, inChain: true, isStored: true, meter)),
            ("Pages in a chain, with no store", 30, (pages, meter) => workloads.PagesAsync(pages, inChain: true, isStored: false, meter)),
            ("Listing live runs", 10_000, (runs, meter) => workloads.ListingAsync(runs, isStored: false, meter)),
            ("Listing live runs, on SQLite", 10_000, (runs, meter) => workloads.ListingAsync(runs, isStored: true, meter)),
            ("Replacing keys", 1_000, (runs, meter) => GrowthWorkloads.ReplacingAsync(runs, keys: runs, meter)),
            ("Replacing one key again and again", 1_000, (runs, meter) => GrowthWorkloads.ReplacingAsync(runs, keys: 1, meter)),
            ("Watchers of one run leaving", 5_000, GrowthWorkloads.WatchersAsync),
            ("Stages of a chain", 20, GrowthWorkloads.ChainAsync),
            ("Resuming from SQLite", 10_000, workloads.ResumeAsync),
            ("Removing old runs from SQLite", 10_000, workloads.CleanUpAsync),
        ];

        List<string[]> rows = [];
        foreach ((string name, int size, Func<int, Meter, Task> run) in operations)
        {
            // The large size first, so that the code is fully compiled for both. Then in turn, so that a slow spell of the machine hits both.
            await MeasureAsync(run, 10 * size);
            List<(Meter Small, Meter Large)> rounds = [];
            for (int round = 0; round < Rounds; round++)
            {
                rounds.Add((await MeasureAsync(run, size), await MeasureAsync(run, 10 * size)));
            }

            double Ratio(Func<Meter, double> cost) => Figures.Median(rounds.Select(pair => cost(pair.Large))) / Figures.Median(rounds.Select(pair => cost(pair.Small)));
            (double time, double bytes) = (Ratio(meter => meter.Milliseconds), Ratio(meter => meter.Bytes));
            rows.Add([name, $"{size:N0}", $"{Figures.Median(rounds.Select(pair => pair.Large.Milliseconds)):N1}", $"{Figures.Median(rounds.Select(pair => pair.Large.Bytes)) / 1e6:N1}", $"{time:0.0}", $"{bytes:0.0}"]);
            if (time > Limit || bytes > Limit)
            {
                Console.Error.WriteLine($"{name} costs over {Limit} times as much at ten times the size.");
                Environment.ExitCode = 1;
            }
        }

        Figures.Table(["", "Size", "ms at 10 × the size", "MB allocated there", "Time, ×", "Allocation, ×"], rows);
    }

    private static async Task<Meter> MeasureAsync(Func<int, Meter, Task> run, int size)
    {
        var meter = new Meter();
        await run(size, meter);
        return meter;
    }
}

/// <summary>Measures the part of a workload that is its subject.</summary>
internal sealed class Meter
{
    public double Milliseconds { get; private set; }

    public double Bytes { get; private set; }

    /// <param name="work">The work.</param>
    /// <param name="times">More than once for work that is over too soon to time, or to meet its share of garbage collections.</param>
    public async Task MeasureAsync(Func<Task> work, int times = 1)
    {
        GC.Collect();
        (long start, long allocated) = (Stopwatch.GetTimestamp(), GC.GetTotalAllocatedBytes(precise: true));
        for (int i = 0; i < times; i++)
        {
            await work();
        }

        Milliseconds = Stopwatch.GetElapsedTime(start).TotalMilliseconds / times;
        Bytes = (GC.GetTotalAllocatedBytes(precise: true) - allocated) / (double)times;
    }
}
