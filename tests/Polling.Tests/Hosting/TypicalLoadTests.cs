using Microsoft.Extensions.DependencyInjection;

namespace Polling.Tests;

/// <summary>Many hosted runs at once on the real clock, with jitter and calls that yield.</summary>
public sealed class TypicalLoadTests
{
    private const int Runs = 10_000;
    private const int Polls = 5;

    [Fact]
    public async Task Each_run_gets_its_own_answers_and_each_call_its_own_job_which_is_disposed_before_the_run_goes_on()
    {
        var ledger = new Ledger();
        await using ServiceProvider provider = new ServiceCollection().AddSingleton(ledger).AddPolling()
            .AddJob<CountedJob, int, int>("job", options => (options.InitialDelay, options.Multiplier) = (Ms(20), 1))
            .Services.BuildServiceProvider();
        var client = provider.GetRequiredService<IJobClient<int, int>>();

        int[] results = await Task.WhenAll(Enumerable.Range(0, Runs).Select(run => client.RunAsync(run)));

        Assert.Equal(Enumerable.Range(0, Runs), results);
        Assert.All(ledger.ClosedCalls, calls => Assert.Equal(1 + Polls, calls));
    }

    private sealed class Ledger
    {
        public int[] ClosedCalls { get; } = new int[Runs];
    }

    private sealed class CountedJob(Ledger ledger) : IPollingJob<int, int>, IAsyncDisposable
    {
        private int? _run;

        public ValueTask<PollOutcome<int>> CreateAsync(PollContext<int> context, CancellationToken cancellationToken) =>
            CallAsync(context.Input, callsBefore: 0);

        public ValueTask<PollOutcome<int>> PollAsync(PollContext<int> context, CancellationToken cancellationToken) =>
            CallAsync(context.Input, callsBefore: 1 + context.Polls);

        public async ValueTask DisposeAsync()
        {
            if (_run % 2 == 0)
            {
                await Task.Yield();
            }

            ledger.ClosedCalls[_run!.Value]++;
        }

        private async ValueTask<PollOutcome<int>> CallAsync(int run, int callsBefore)
        {
            if (_run is not null || ledger.ClosedCalls[run] != callsBefore)
            {
                return Poll.Failed("The job was used twice, or the last one is still open.");
            }

            _run = run;
            await Task.Yield();
            return callsBefore == Polls ? Poll.Done(run) : Poll.Pending();
        }
    }
}
