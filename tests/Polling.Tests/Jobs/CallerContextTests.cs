using System.Globalization;

namespace Polling.Tests;

public sealed class CallerContextTests : RunnerTest
{
    private static readonly AsyncLocal<string> Token = new();

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Each_one_call_run_sees_its_own_callers_ambient_values_and_culture(bool virtualTime)
    {
        TimeProvider clock = virtualTime ? Clock : TimeProvider.System;
        PollingOptions options = Options(o => o.InitialDelay = Ms(1));
        static string Seen() => $"{Token.Value} {CultureInfo.CurrentCulture} {CultureInfo.CurrentUICulture}";
        var job = PollingJob.Create<int, string>(_ => Poll.Pending().WithPartial(Seen()), context =>
            context.TryGetPartial(out string? atCreate) && atCreate == Seen() ? Poll.Done(atCreate) : Poll.Failed("The context changed."));

        Task<string[][]> all = Task.WhenAll(Enumerable.Range(0, 100).Select(async i =>
        {
            Token.Value = $"{i}";
            CultureInfo.CurrentCulture = CultureInfo.CurrentUICulture = CultureInfo.GetCultureInfo(i % 2 == 0 ? "de-DE" : "fr-FR");
            int fetches = 0;
            Task<string> until = Poll.UntilAsync(_ => Task.FromResult(Seen()), _ => ++fetches == 3, options, clock);
            return await Task.WhenAll(job.RunAsync(i, options, clock), until).ConfigureAwait(false);
        }));
        string[][] seen = await (virtualTime ? Clock.RunUntilAsync(all) : all);

        Assert.All(seen, (pair, i) => Assert.All(pair, one => Assert.Equal(i % 2 == 0 ? $"{i} de-DE de-DE" : $"{i} fr-FR fr-FR", one)));
    }

    [Fact]
    public async Task So_does_its_remote_cancel()
    {
        string? seen = null;
        Token.Value = "mine";
        var job = PollingJob.Create<int, int>(_ => Poll.Started("t"), _ => Poll.Pending(), _ => seen = Token.Value);

        await Assert.ThrowsAsync<JobTimeoutException>(() => Clock.RunUntilAsync(job.RunAsync(0, Options(), Clock)));

        Assert.Equal("mine", seen);
    }

    [Fact]
    public async Task A_progress_that_throws_ends_the_wait_at_that_instant()
    {
        for (int round = 1; round <= 20; round++)
        {
            JobHandle<string> handle = await StartAsync(Script().Pending(10));

            await Assert.ThrowsAsync<FormatException>(() => Clock.RunUntilAsync(handle.WaitAsync(new ThrowsAtFirstPoll())));

            Assert.Equal(Sec(round), Clock.Elapsed);
        }
    }

    private sealed class ThrowsAtFirstPoll : IProgress<JobUpdate<string>>
    {
        public void Report(JobUpdate<string> value) => _ = value.Percent is null ? value : throw new FormatException();
    }
}
