using System.Collections.Concurrent;

namespace Polling.Tests;

/// <summary>A poll or a batch that a <see cref="Vendor"/> got.</summary>
internal sealed record VendorCall(double At, string[] Inputs, bool IsBatch, string?[] Tenants, CancellationToken Token);

/// <summary>A job that polls in batches. By default a ticket is the run's input, and so is its result after 10 s.</summary>
internal sealed class Vendor(VirtualClock clock) : IBatchPollingJob<string, string>
{
    private readonly ConcurrentQueue<VendorCall> _calls = new();

    public int MaxBatchSize { get; init; } = 50;

    public Func<PollContext<string>, PollOutcome<string>> Create { get; init; } = run => Poll.Started(run.Input);

    /// <summary>What it throws fails the whole call.</summary>
    public Func<PollContext<string>, PollOutcome<string>> Status { get; init; } =
        run => run.Elapsed >= Sec(10) ? Poll.Done(run.Input) : Poll.Pending();

    public Func<Dictionary<string, PollOutcome<string>>, Dictionary<string, PollOutcome<string>>> Edit { get; init; } = answers => answers;

    public TimeSpan BatchLatency { get; init; }

    public VendorCall[] Calls => [.. _calls];

    public VendorCall[] Batches => [.. _calls.Where(call => call.IsBatch)];

    public string[] PolledAlone => [.. _calls.Where(call => !call.IsBatch).Select(call => call.Inputs[0])];

    public double[] TimesOf(string input) => [.. _calls.Where(call => call.Inputs.Contains(input)).Select(call => call.At)];

    public ValueTask<PollOutcome<string>> CreateAsync(PollContext<string> context, CancellationToken cancellationToken) => new(Create(context));

    public ValueTask<PollOutcome<string>> PollAsync(PollContext<string> context, CancellationToken cancellationToken)
    {
        Note([context], isBatch: false, cancellationToken);
        return new(Status(context));
    }

    public async ValueTask<IReadOnlyDictionary<string, PollOutcome<string>>> PollManyAsync(
        IReadOnlyList<PollContext<string>> runs, CancellationToken cancellationToken)
    {
        Note(runs, isBatch: true, cancellationToken);
        await Task.Delay(BatchLatency, clock, cancellationToken);
        return Edit(runs.ToDictionary(run => run.Ticket, Status, StringComparer.OrdinalIgnoreCase));
    }

    private void Note(IReadOnlyList<PollContext<string>> runs, bool isBatch, CancellationToken token) => _calls.Enqueue(
        new(clock.Elapsed.TotalSeconds, [.. runs.Select(run => run.Input)], isBatch, [.. runs.Select(run => run.Tenant).Distinct()], token));
}
