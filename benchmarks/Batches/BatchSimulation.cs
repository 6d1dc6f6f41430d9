using Polling;

namespace Benchmarks;

/// <summary>
/// 4,000 jobs of 1 to 10 minutes, started evenly over 80 s with default options, on a virtual clock. The tests use it too.
/// </summary>
/// <param name="clock">The clock.</param>
/// <param name="batchSize">The job's largest batch; 1 polls each run alone.</param>
/// <param name="retryAfter">The wait that each answer names, if any.</param>
internal sealed class BatchSimulation(VirtualClock clock, int batchSize, TimeSpan? retryAfter = null) : IBatchPollingJob<int, int>
{
    private const int Jobs = 4000;

    private readonly TimeSpan[] _readyAt = new TimeSpan[Jobs];
    private readonly Random _random = new(1);
    private int _pollCalls;
    private TimeSpan _lateness;

    public int MaxBatchSize => batchSize;

    /// <returns>The calls that polled, and the mean time from a job's end until a poll saw it.</returns>
    public async Task<(int PollCalls, double LatenessSeconds)> RunAsync()
    {
        await using var runner = new PollingRunner(clock);
        IJobClient<int, int> client = runner.Register("job", this);
        List<Task<int>> runs = [];
        for (int job = 0; job < Jobs; job++)
        {
            runs.Add(client.RunAsync(job));
            await clock.AdvanceAsync(TimeSpan.FromSeconds(80) / Jobs);
        }

        int[] results = await clock.RunUntilAsync(Task.WhenAll(runs));
        return results.SequenceEqual(Enumerable.Range(0, Jobs))
            ? (_pollCalls, _lateness.TotalSeconds / Jobs)
            : throw new InvalidOperationException("A job got another's result.");
    }

    public ValueTask<PollOutcome<int>> CreateAsync(PollContext<int> context, CancellationToken cancellationToken)
    {
        _readyAt[context.Input] = clock.Elapsed + TimeSpan.FromMinutes(1 + (9 * _random.NextDouble()));
        return new(Poll.Started($"ticket-{context.Input}", retryAfter: retryAfter));
    }

    public ValueTask<PollOutcome<int>> PollAsync(PollContext<int> context, CancellationToken cancellationToken)
    {
        _pollCalls++;
        return new(StatusOf(context));
    }

    public ValueTask<IReadOnlyDictionary<string, PollOutcome<int>>> PollManyAsync(
        IReadOnlyList<PollContext<int>> runs, CancellationToken cancellationToken)
    {
        _pollCalls++;
        return new(runs.ToDictionary(run => run.Ticket, StatusOf));
    }

    private PollOutcome<int> StatusOf(PollContext<int> run)
    {
        if (clock.Elapsed < _readyAt[run.Input])
        {
            return Poll.Pending(retryAfter: retryAfter);
        }

        _lateness += clock.Elapsed - _readyAt[run.Input];
        return Poll.Done(run.Input);
    }
}
