using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Reports;

namespace Polling.Tests;

/// <summary>The examples of <c>docs/getting-started.md</c>.</summary>
public sealed class GettingStartedPageTests : HostTest
{
    // Only compiled, since it waits in real time. The last test makes the same call on a virtual clock.
    internal static async Task<Report> RunInOneCallAsync(IReportApi api, CancellationToken cancellationToken)
    {
        // begin-snippet: first-run
        Report report = await new ReportJob(api).RunAsync("2030-01", cancellationToken);
        // end-snippet
        return report;
    }

    [Fact]
    public async Task A_host_gives_the_client_of_a_registered_job()
    {
        HostApplicationBuilder builder = Builder;
        IReportApi api = new FakeReportApi(Clock, TimeSpan.FromMinutes(90));

        // begin-snippet: first-host
        builder.Services.AddSingleton<IReportApi>(api);
        builder.Services.AddPolling()
            .AddJob<ReportJob, string, Report>("report", o => o.Timeout = TimeSpan.FromHours(2));
        // end-snippet
        IHost host = Host;

        async Task<Report> UseAsync()
        {
            // begin-snippet: first-client
            var reports = host.Services.GetRequiredService<IJobClient<string, Report>>(); // Or inject it.

            JobHandle<Report> handle = await reports.StartAsync("2030-01", new StartOptions { Tenant = "acme" });
            Report report = await handle.WaitAsync();
            // end-snippet
            return report;
        }

        Assert.Equal("report-1.pdf", (await Clock.RunUntilAsync(UseAsync())).Url);
    }

    // begin-snippet: first-test
    [Fact]
    public async Task A_report_that_takes_ten_minutes_is_noticed_within_thirty_seconds()
    {
        var clock = new VirtualClock();
        var job = new ReportJob(new FakeReportApi(clock, takes: TimeSpan.FromMinutes(10)));

        Task<Report> running = job.RunAsync("2030-01", timeProvider: clock);
        Report report = await clock.RunUntilAsync(running);

        Assert.Equal("report-1.pdf", report.Url);
        Assert.InRange(clock.Elapsed.TotalSeconds, 600, 630);
    }

    private sealed class FakeReportApi(TimeProvider clock, TimeSpan takes) : IReportApi
    {
        private readonly DateTimeOffset _readyAt = clock.GetUtcNow() + takes;

        public Task<string> SubmitAsync(string month, CancellationToken cancellationToken) => Task.FromResult("report-1");

        public Task<ReportStatus> GetStatusAsync(string reportId, CancellationToken cancellationToken) =>
            Task.FromResult(clock.GetUtcNow() < _readyAt ? new ReportStatus(50) : new ReportStatus(100, $"{reportId}.pdf"));

        public Task CancelAsync(string reportId, CancellationToken cancellationToken) => Task.CompletedTask;
    }
    // end-snippet
}
