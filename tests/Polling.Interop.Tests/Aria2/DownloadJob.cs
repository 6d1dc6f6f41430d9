using System.Text.Json;
using Polling.Http;

namespace Polling.Interop.Tests;

// begin-snippet: aria2-job
/// <summary>Has aria2 download a URL, and gives the path of the file.</summary>
internal sealed class DownloadJob(HttpClient http, string secret) : IBatchPollingJob<string, string>
{
    public int MaxBatchSize => 50;

    private string Token => $"token:{secret}";

    public async ValueTask<PollOutcome<string>> CreateAsync(PollContext<string> context, CancellationToken cancellationToken) =>
        Poll.Started((await CallAsync("aria2.addUri", [Token, new[] { context.Input }], cancellationToken)).GetString()!);

    // begin-snippet: batch-polls
    public async ValueTask<PollOutcome<string>> PollAsync(PollContext<string> context, CancellationToken cancellationToken) =>
        (await PollManyAsync([context], cancellationToken))[context.Ticket];

    public async ValueTask<IReadOnlyDictionary<string, PollOutcome<string>>> PollManyAsync(
        IReadOnlyList<PollContext<string>> runs, CancellationToken cancellationToken)
    {
        var calls = runs.Select(run => new { methodName = "aria2.tellStatus", @params = new[] { Token, run.Ticket } });
        JsonElement replies = await CallAsync("system.multicall", [calls], cancellationToken);

        // The replies come in the order of the calls.
        return runs.Zip(replies.EnumerateArray()).ToDictionary(pair => pair.First.Ticket, pair => Read(pair.Second));
    }
    // end-snippet

    public async ValueTask CancelAsync(PollContext<string> context, CancellationToken cancellationToken) =>
        await CallAsync("aria2.forceRemove", [Token, context.Ticket], cancellationToken);

    private static PollOutcome<string> Read(JsonElement reply)
    {
        // A status is wrapped in an array. Anything else is the error for that one id, such as an unknown one.
        if (reply.ValueKind != JsonValueKind.Array)
        {
            return Poll.Failed(reply.GetProperty("message").GetString()!);
        }

        Download download = reply[0].Deserialize<Download>(JsonSerializerOptions.Web)!;
        return download.Status switch
        {
            "complete" => Poll.Done(download.Files[0].Path),
            "error" => Poll.Failed(download.ErrorMessage ?? "The download failed.", download.ErrorCode),
            "removed" => Poll.Canceled(),
            _ => Poll.Pending(download.TotalLength > 0 ? 100.0 * download.CompletedLength / download.TotalLength : null),
        };
    }

    private async Task<JsonElement> CallAsync(string method, object[] arguments, CancellationToken cancellationToken)
    {
        var call = HttpCall.Post<JsonElement>("jsonrpc").WithJson(new { jsonrpc = "2.0", id = 1, method, @params = arguments });
        return (await http.SendAsync(call, cancellationToken)).Value.GetProperty("result");
    }

    private sealed record Download(
        string Status, long TotalLength, long CompletedLength, DownloadedFile[] Files, string? ErrorCode, string? ErrorMessage);

    private sealed record DownloadedFile(string Path);
}
// end-snippet
