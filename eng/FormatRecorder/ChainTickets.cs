using Polling;
using Polling.Testing;

namespace FormatRecorder;

/// <summary>Every ticket of a chain of three stages, with what the next call's stage saw in its context.</summary>
internal static class ChainTickets
{
    public static async Task<List<object>> RecordAsync()
    {
        List<object> rows = [];
        foreach (string nesting in (string[])["left", "right"])
        {
            PollContext<string> run = default;
            IPollingJob<string, string> chain = Stage.Chain(nesting, name => new Stage(name, Record));
            var spy = PollingJob.Create<string, string>(
                (context, token) => chain.CreateAsync(run = context, token),
                (context, token) => chain.PollAsync(run = context, token));
            var clock = new VirtualClock();
            await clock.RunUntilAsync(spy.RunAsync("é \"x\"", new PollingOptions(), clock));

            void Record(string stage, string call, PollContext<string> seen) => rows.Add(new
            {
                nesting,
                run.Ticket,
                run.Polls,
                Partial = run.TryGetPartial(out string? ofRun) ? ofRun : null,
                stage,
                call,
                StageId = seen.JobId.Replace(run.JobId, "run", StringComparison.Ordinal),
                StageInput = seen.Input,
                StageTicket = seen.Ticket,
                StagePolls = seen.Polls,
                StagePartial = seen.TryGetPartial(out string? ofStage) ? ofStage : null,
            });
        }

        return rows;
    }
}
