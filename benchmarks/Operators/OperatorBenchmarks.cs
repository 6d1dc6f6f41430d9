using System.Threading.Channels;
using BenchmarkDotNet.Attributes;
using BenchmarkDotNet.Columns;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Exporters;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Loggers;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using Polling;
using R3;

namespace Benchmarks;

/// <summary>The cost of one value in a burst. Each library gets the burst from the same channel, and is read with <c>await foreach</c>.</summary>
[MemoryDiagnoser(displayGenColumns: false)]
[GroupBenchmarksBy(BenchmarkLogicalGroupRule.ByCategory)]
[CategoriesColumn]
public class OperatorBenchmarks
{
    private const int Values = 10_000;

    private readonly TimeSpan _period = TimeSpan.FromSeconds(10);

    public static Task RunAsync()
    {
        ManualConfig config = ManualConfig.CreateEmpty()
            .AddJob(Job.Default.WithWarmupCount(4).WithIterationCount(8).WithToolchain(InProcessEmitToolchain.Instance))
            .AddColumnProvider(DefaultColumnProviders.Instance)
            .AddLogger(NullLogger.Instance)
            .WithArtifactsPath(Path.Combine("artifacts", "operators"));
        MarkdownExporter.Console.ExportToLog(BenchmarkRunner.Run<OperatorBenchmarks>(config), ConsoleLogger.Default);
        return Task.CompletedTask;
    }

    [Benchmark(Description = "R3", Baseline = true, OperationsPerInvoke = Values), BenchmarkCategory("Debounce")]
    public Task<int> DebounceR3() => ThroughR3Async(source => source.Debounce(_period, TimeProvider.System));

    [Benchmark(Description = "Polling", OperationsPerInvoke = Values), BenchmarkCategory("Debounce")]
    public Task<int> Debounce() => ReadBurstAsync(source => source.Debounce(_period).ReadAllAsync());

    [Benchmark(Description = "R3", Baseline = true, OperationsPerInvoke = Values), BenchmarkCategory("Throttle")]
    public Task<int> ThrottleR3() => ThroughR3Async(source => source.ThrottleFirstLast(_period, TimeProvider.System));

    [Benchmark(Description = "Polling", OperationsPerInvoke = Values), BenchmarkCategory("Throttle")]
    public Task<int> Throttle() => ReadBurstAsync(source => source.Throttle(_period).ReadAllAsync());

    [Benchmark(Description = "R3", Baseline = true, OperationsPerInvoke = Values), BenchmarkCategory("Timeout")]
    public Task<int> TimeoutR3() => ThroughR3Async(source => source.Timeout(_period, TimeProvider.System));

    [Benchmark(Description = "Polling", OperationsPerInvoke = Values), BenchmarkCategory("Timeout")]
    public Task<int> Timeout() => ReadBurstAsync(source => source.Timeout(_period).ReadAllAsync());

    private static Task<int> ThroughR3Async(Func<Observable<int>, Observable<int>> apply) => ReadBurstAsync(source =>
    {
        var subject = new Subject<int>();
        IAsyncEnumerable<int> output = apply(subject).ToAsyncEnumerable();
        _ = PumpAsync(source, subject);
        return output;
    });

    private static async Task PumpAsync(ChannelReader<int> source, Subject<int> subject)
    {
        while (await source.WaitToReadAsync())
        {
            while (source.TryRead(out int value))
            {
                subject.OnNext(value);
            }
        }

        subject.OnCompleted();
    }

    private static async Task<int> ReadBurstAsync(Func<ChannelReader<int>, IAsyncEnumerable<int>> apply)
    {
        var source = Channel.CreateUnbounded<int>(new() { SingleReader = true, SingleWriter = true });
        IAsyncEnumerable<int> output = apply(source.Reader);
        for (int i = 0; i < Values; i++)
        {
            source.Writer.TryWrite(i);
        }

        source.Writer.Complete();
        int? last = null;
        await foreach (int value in output)
        {
            last = value;
        }

        return last ?? throw new InvalidOperationException("No value came through.");
    }
}
