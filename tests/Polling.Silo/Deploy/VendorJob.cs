using System.Net.Http.Json;

namespace Polling.Silo;

/// <summary>What the vendor says of one piece of work.</summary>
public sealed record WorkStatus(string Ticket, double? Percent = null, string? Result = null, string? Error = null);

/// <summary>Its input names the work, and each of its calls tells the vendor which release has made it.</summary>
internal sealed class VendorJob(Uri vendor, Release release) : IPollingJob<string, string>
{
    private static readonly HttpClient Http = new(new SocketsHttpHandler { UseProxy = false });

    public async ValueTask<PollOutcome<string>> CreateAsync(PollContext<string> context, CancellationToken cancellationToken) =>
        Poll.Started((await CallAsync(CallType.Create, context, cancellationToken)).Ticket);

    public async ValueTask<PollOutcome<string>> PollAsync(PollContext<string> context, CancellationToken cancellationToken) =>
        await CallAsync(CallType.Poll, context, cancellationToken) switch
        {
            { Result: { } result } => Poll.Done(result),
            { Error: { } error } => Poll.Failed(error),
            var status => Poll.Pending(status.Percent),
        };

    public async ValueTask CancelAsync(PollContext<string> context, CancellationToken cancellationToken) =>
        await CallAsync(CallType.Cancel, context, cancellationToken);

    private async Task<WorkStatus> CallAsync(CallType type, PollContext<string> context, CancellationToken cancellationToken) =>
        (await Http.GetFromJsonAsync<WorkStatus>(new Uri(vendor, $"{type}/{release}/{context.Input}"), cancellationToken))!;
}
