using System.Diagnostics;
using System.Runtime;
using System.Text.Json;

namespace Benchmarks;

internal sealed record Cost(double CpuMicrosPerPoll, double BytesPerFurtherPoll, double P99LatenessMs, double BytesPerWaitingJob);

/// <summary>One contender, measured in a process of its own.</summary>
internal static class Trial
{
    private const int FewerCalls = 3;
    private const int MaxWarmUps = 12;

    private static readonly TimeSpan QuietJit = TimeSpan.FromMilliseconds(50);

    /// <summary>The median of each figure over several processes. The contenders take turns, so that a noisy minute does not fall on one.</summary>
    public static async Task<Cost[]> MeasureAsync(params (string Name, Load Load)[] contenders)
    {
        List<Cost>[] costs = [.. contenders.Select(_ => new List<Cost>())];

        // Work that crosses threads varies more from one process to the next.
        int repeats = contenders[0].Load.Yields ? 5 : 3;
        for (int turn = 0; turn < repeats * contenders.Length; turn++)
        {
            (string name, Load load) = contenders[turn % contenders.Length];
            string[] arguments = ["trial", name, JsonSerializer.Serialize(load)];
            using Process child = Process.Start(new ProcessStartInfo(Environment.ProcessPath!, arguments) { RedirectStandardOutput = true })!;
            costs[turn % contenders.Length].Add((await JsonSerializer.DeserializeAsync<Cost>(child.StandardOutput.BaseStream))!);
        }

        return [.. costs.Select(all => new Cost(
            Figures.Median(all.Select(cost => cost.CpuMicrosPerPoll)),
            Figures.Median(all.Select(cost => cost.BytesPerFurtherPoll)),
            Figures.Median(all.Select(cost => cost.P99LatenessMs)),
            Figures.Median(all.Select(cost => cost.BytesPerWaitingJob))))];
    }

    public static async Task RunHereAsync(string[] args)
    {
        Func<Remote, Starter> contender = Contenders.All[args[0]];
        Load load = JsonSerializer.Deserialize<Load>(args[1])!;

        await WarmUpAsync(contender, load with { Jobs = load.Jobs / 5, Interval = load.Interval / 10 });
        (_, long fewerBytes, _) = await RunAsync(contender, load with { Calls = FewerCalls });
        (TimeSpan cpu, long bytes, double lateness) = await RunAsync(contender, load);
        Console.WriteLine(JsonSerializer.Serialize(new Cost(
            CpuMicrosPerPoll: cpu.TotalMicroseconds / load.Jobs / load.Calls,
            BytesPerFurtherPoll: Math.Max(0, bytes - fewerBytes) / (double)load.Jobs / (load.Calls - FewerCalls),
            P99LatenessMs: lateness,
            await BytesPerWaitingJobAsync(contender, load))));
    }

    /// <summary>Runs until the JIT has finished with the hot methods, so that its CPU is not counted.</summary>
    private static async Task WarmUpAsync(Func<Remote, Starter> contender, Load load)
    {
        int quietRuns = 0;
        for (int run = 0; run < MaxWarmUps && quietRuns < 2; run++)
        {
            TimeSpan before = JitInfo.GetCompilationTime();
            await RunAsync(contender, load);
            quietRuns = JitInfo.GetCompilationTime() - before < QuietJit ? quietRuns + 1 : 0;
        }
    }

    private static async Task<(TimeSpan Cpu, long Bytes, double LatenessMs)> RunAsync(Func<Remote, Starter> contender, Load load)
    {
        int jobs = load.Jobs;
        var remote = new Remote(load);
        using var shared = new CancellationTokenSource();
        (Starter start, Task[] tasks) = (contender(remote), new Task[jobs]);
        GC.GetTotalMemory(forceFullCollection: true);
        (TimeSpan cpu, long bytes) = (Environment.CpuUsage.TotalTime, GC.GetTotalAllocatedBytes(precise: true));

        for (int job = 0; job < jobs; job++)
        {
            tasks[job] = start(job, shared.Token);
        }

        await Task.WhenAll(tasks);

        (cpu, bytes) = (Environment.CpuUsage.TotalTime - cpu, GC.GetTotalAllocatedBytes(precise: true) - bytes);
        return remote.AllAreDone ? (cpu, bytes, remote.P99LatenessMs) : throw new InvalidOperationException("A job had the wrong number of calls.");
    }

    // The jobs are left waiting; the process ends next.
    private static async Task<double> BytesPerWaitingJobAsync(Func<Remote, Starter> contender, Load load)
    {
        int jobs = load.Jobs;
        var remote = new Remote(load with { Calls = 2, Interval = TimeSpan.FromMinutes(5) });
        using var shared = new CancellationTokenSource();
        (Starter start, Task[] tasks) = (contender(remote), new Task[jobs]);
        await Task.Delay(200);
        long before = GC.GetTotalMemory(forceFullCollection: true);
        for (int job = 0; job < jobs; job++)
        {
            tasks[job] = start(job, shared.Token);
        }

        do
        {
            await Task.Delay(200);
        }
        while (!remote.AllWereCalled);

        long after = GC.GetTotalMemory(forceFullCollection: true);
        GC.KeepAlive(tasks);
        GC.KeepAlive(start);
        return (after - before) / (double)jobs;
    }
}
