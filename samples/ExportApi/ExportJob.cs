using Polling;
using Polling.Http;

namespace ExportApi;

public sealed record ExportRequest(string Table);

public sealed record Export(string Url);

/// <summary>Has a vendor export a table.</summary>
public sealed class ExportJob(HttpClient http) : IPollingJob<ExportRequest, Export>
{
    public async ValueTask<PollOutcome<Export>> CreateAsync(PollContext<ExportRequest> context, CancellationToken cancellationToken) =>
        Poll.Started((await http.SendAsync(HttpCall.Post<VendorExport>("exports").WithJson(context.Input), cancellationToken)).Value.Id);

    public async ValueTask<PollOutcome<Export>> PollAsync(PollContext<ExportRequest> context, CancellationToken cancellationToken) =>
        (await http.SendAsync(HttpCall.Get<VendorExport>($"exports/{context.Ticket}"), cancellationToken)).Value switch
        {
            { Error: { } error } => Poll.Failed(error),
            { Url: { } url } => Poll.Done(new Export(url)),
            _ => Poll.Pending(),
        };

    private sealed record VendorExport(string Id, string? Url, string? Error);
}
