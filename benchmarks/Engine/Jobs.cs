using Polling;
using Polling.Http;

namespace Benchmarks;

/// <summary>Polling's counterpart of <see cref="Remote.CallAsync"/>.</summary>
internal sealed class InMemoryJob(Remote remote) : IPollingJob<int, int>
{
    public ValueTask<PollOutcome<int>> CreateAsync(PollContext<int> context, CancellationToken cancellationToken) =>
        PollAsync(context, cancellationToken);

    public ValueTask<PollOutcome<int>> PollAsync(PollContext<int> context, CancellationToken cancellationToken) =>
        remote.Load.Yields ? YieldAndCallAsync(context.Input) : new(Call(context.Input));

    private async ValueTask<PollOutcome<int>> YieldAndCallAsync(int job)
    {
        await Task.Yield();
        return Call(job);
    }

    private PollOutcome<int> Call(int job) => remote.Call(job) ? Poll.Done(0) : Poll.Pending();
}

internal sealed class HttpJob(Remote remote) : IPollingJob<int, int>
{
    public ValueTask<PollOutcome<int>> CreateAsync(PollContext<int> context, CancellationToken cancellationToken) =>
        PollAsync(context, cancellationToken);

    public async ValueTask<PollOutcome<int>> PollAsync(PollContext<int> context, CancellationToken cancellationToken)
    {
        var call = HttpCall.Get<StatusServer.Status>($"jobs/{context.Input}");
        var reply = await StatusServer.Client.SendAsync(call, cancellationToken);
        return reply.Value.Ok && remote.Call(context.Input) ? Poll.Done(0) : Poll.Pending();
    }
}
