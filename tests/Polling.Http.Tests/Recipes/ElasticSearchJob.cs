using System.Text.Json;
using System.Text.Json.Serialization;

namespace Polling.Http.Tests;

// begin-snippet: recipe-elasticsearch
public sealed class ElasticSearchJob(HttpClient http, string index) : IPollingJob<string, JsonElement>
{
    public ValueTask<PollOutcome<JsonElement>> CreateAsync(
        PollContext<string> context, CancellationToken cancellationToken) => SendAsync(
        HttpCall.Post<Search>($"{index}/_async_search").WithText(context.Input, "application/json"),
        cancellationToken);

    public ValueTask<PollOutcome<JsonElement>> PollAsync(
        PollContext<string> context, CancellationToken cancellationToken) =>
        SendAsync(HttpCall.Get<Search>($"_async_search/{context.Ticket}"), cancellationToken);

    public async ValueTask CancelAsync(PollContext<string> context, CancellationToken cancellationToken) =>
        await http.SendAsync(HttpCall.Delete($"_async_search/{context.Ticket}"), cancellationToken);

    private async ValueTask<PollOutcome<JsonElement>> SendAsync(HttpCall<Search> call, CancellationToken token) =>
        (await http.SendAsync(call, token)).Value switch
        {
            { IsRunning: true, Id: { } id, Response: { } soFar } => Poll.Started(id).WithPartial(soFar),
            { IsRunning: true, Id: { } id } => Poll.Started(id),
            { Error: { } error } => Poll.Failed(error.Reason ?? error.Type, error.Type),
            { IsPartial: false, Response: { } response } when IsWhole(response) => Poll.Done(response),
            _ => Poll.Failed("The search ended without the results of every shard."),
        };

    // Some versions say "is_partial": false although shards have failed or timed out.
    private static bool IsWhole(JsonElement response) =>
        response.Deserialize<Coverage>() is { TimedOut: false, Shards: null or { Failed: 0 } };

    private sealed record Search(
        string? Id,
        [property: JsonPropertyName("is_running")] bool IsRunning,
        [property: JsonPropertyName("is_partial")] bool IsPartial,
        JsonElement? Response,
        Cause? Error);

    private sealed record Coverage(
        [property: JsonPropertyName("timed_out")] bool TimedOut,
        [property: JsonPropertyName("_shards")] Shards? Shards);

    private sealed record Shards([property: JsonPropertyName("failed")] int Failed);

    private sealed record Cause(string Type, string? Reason);
}
// end-snippet
