// begin-snippet: first-job
using Polling;

namespace Reports;

public sealed record Report(string Url);

public sealed class ReportJob(IReportApi api) : IPollingJob<string, Report>
{
    public async ValueTask<PollOutcome<Report>> CreateAsync(
        PollContext<string> context, CancellationToken cancellationToken)
    {
        string reportId = await api.SubmitAsync(context.Input, cancellationToken);
        return Poll.Started(reportId); // From now on, this is context.Ticket.
    }

    public async ValueTask<PollOutcome<Report>> PollAsync(
        PollContext<string> context, CancellationToken cancellationToken)
    {
        ReportStatus status = await api.GetStatusAsync(context.Ticket, cancellationToken);
        return status switch
        {
            { Url: { } url } => Poll.Done(new Report(url)),
            { Error: { } error } => Poll.Failed(error),
            _ => Poll.Pending(status.Percent),
        };
    }

    public async ValueTask CancelAsync(PollContext<string> context, CancellationToken cancellationToken) =>
        await api.CancelAsync(context.Ticket, cancellationToken);
}

// These two stand for the vendor's SDK.
public interface IReportApi
{
    Task<string> SubmitAsync(string month, CancellationToken cancellationToken);

    Task<ReportStatus> GetStatusAsync(string reportId, CancellationToken cancellationToken);

    Task CancelAsync(string reportId, CancellationToken cancellationToken);
}

public sealed record ReportStatus(double Percent, string? Url = null, string? Error = null);
// end-snippet
