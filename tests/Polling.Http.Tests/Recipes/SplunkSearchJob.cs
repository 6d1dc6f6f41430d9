using System.Collections.Immutable;
using System.Text.Json;

namespace Polling.Http.Tests;

// begin-snippet: recipe-splunk
public sealed class SplunkSearchJob(HttpClient http) : IPollingJob<string, ImmutableList<JsonElement>>
{
    public async ValueTask<PollOutcome<ImmutableList<JsonElement>>> CreateAsync(
        PollContext<string> context, CancellationToken cancellationToken)
    {
        var create = HttpCall.Post<Created>("services/search/v2/jobs")
            .WithForm(("search", context.Input), ("output_mode", "json"));
        return Poll.Started((await http.SendAsync(create, cancellationToken)).Value.Sid);
    }

    public async ValueTask<PollOutcome<ImmutableList<JsonElement>>> PollAsync(
        PollContext<string> context, CancellationToken cancellationToken)
    {
        string sid = context.Ticket;
        if (context.TryGetPartial<ImmutableList<JsonElement>>(out var rows))
        {
            // The server may cap a page below the count, so only an empty page is the last.
            var next = HttpCall.Post<Page>($"services/search/v2/jobs/{sid}/results")
                .WithForm(("offset", $"{rows.Count}"), ("count", "10000"), ("output_mode", "json"));
            JsonElement[] more = (await http.SendAsync(next, cancellationToken)).Value.Results;
            return more is [] ? Poll.Done(rows) : Poll.Continue(sid).WithPartial(rows.AddRange(more));
        }

        var status = HttpCall.Get<Feed>($"services/search/v2/jobs/{sid}?output_mode=json");
        HttpReply<Feed> reply = await http.SendAsync(status, cancellationToken);
        Status? job = reply.HasValue ? reply.Value.Entry[0].Content : null; // 204 until it is scheduled.
        return job?.DispatchState switch
        {
            "DONE" => Poll.Continue(sid).WithPartial(ImmutableList<JsonElement>.Empty),
            "FAILED" or "BAD_INPUT_CANCEL" or "QUIT" => Poll.Failed($"{job.Messages}", job.DispatchState),
            "USER_CANCEL" or "INTERNAL_CANCEL" => Poll.Canceled(job.DispatchState),
            _ => Poll.Pending(job?.DoneProgress * 100, job?.DispatchState),
        };
    }

    public async ValueTask CancelAsync(PollContext<string> context, CancellationToken cancellationToken) =>
        await http.SendAsync(
            HttpCall.Post($"services/search/v2/jobs/{context.Ticket}/control").WithForm(("action", "cancel")),
            cancellationToken);

    private sealed record Created(string Sid);
    private sealed record Feed(Entry[] Entry);
    private sealed record Entry(Status Content);
    private sealed record Status(string DispatchState, double? DoneProgress, JsonElement? Messages);
    private sealed record Page(JsonElement[] Results);
}
// end-snippet
