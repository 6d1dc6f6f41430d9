using System.Reactive.Linq;
using System.Reactive.Threading.Tasks;
using System.Threading.Channels;
using Azure;
using Azure.Core;
using Google.Api.Gax;
using Polly;
using Polly.Retry;

namespace Benchmarks;

/// <summary>Starts one job: it calls at once, then at the interval until done, under a timeout and a token.</summary>
internal delegate Task Starter(int job, CancellationToken cancellationToken);

/// <summary>Other ways to poll, each as its own documentation shows.</summary>
internal static class Peers
{
    public static Starter Loop(Remote remote, Func<int, CancellationToken, ValueTask<bool>> call) => async (job, cancellationToken) =>
    {
        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        timeout.CancelAfter(Remote.Timeout);
        while (!await call(job, timeout.Token))
        {
            await Task.Delay(remote.NextWait(), timeout.Token);
        }
    };

    /// <summary>The loop, with a reader of its progress. As with <c>Watch</c>, a full channel drops its oldest update.</summary>
    public static Starter WatchedLoop(Remote remote) => async (job, cancellationToken) =>
    {
        var updates = Channel.CreateBounded<Update>(new BoundedChannelOptions(64) { FullMode = BoundedChannelFullMode.DropOldest });
        Task loop = PollAndWriteAsync(remote, job, updates.Writer, cancellationToken);
        await foreach (Update update in updates.Reader.ReadAllAsync(cancellationToken))
        {
        }

        await loop;
    };

    public static Starter Gax(Remote remote)
    {
        var settings = new PollSettings(Expiration.FromTimeout(Remote.Timeout), remote.Load.Interval);
        var scheduler = new GaxJitter(remote);
        return (job, cancellationToken) => Google.Api.Gax.Polling.PollRepeatedlyAsync(
            _ => remote.CallAsync(job).AsTask(), done => done, SystemClock.Instance, scheduler, settings, cancellationToken);
    }

    public static Starter Rx(Remote remote) => (job, cancellationToken) =>
    {
        IObservable<bool> answers = remote.Load.Yields
            ? RxAfterEachAnswer(remote, job)
            : Observable.Timer(TimeSpan.Zero, remote.Load.Interval).Select(_ => remote.Call(job));
        return answers.FirstAsync(done => done).Timeout(Remote.Timeout).ToTask(cancellationToken);
    };

    public static Starter Polly(Remote remote)
    {
        ResiliencePipeline<bool> pipeline = new ResiliencePipelineBuilder<bool>()
            .AddTimeout(Remote.Timeout)
            .AddRetry(new RetryStrategyOptions<bool>
            {
                ShouldHandle = attempt => new(!attempt.Outcome.Result),
                DelayGenerator = _ => new(remote.NextWait()),
                MaxRetryAttempts = int.MaxValue,
            })
            .Build();
        return (job, cancellationToken) =>
            pipeline.ExecuteAsync(static (state, _) => state.remote.CallAsync(state.job), (remote, job), cancellationToken).AsTask();
    }

    public static Starter Azure(Remote remote)
    {
        var delays = new AzureJitter(remote);
        return async (job, cancellationToken) =>
        {
            using var timeout = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
            timeout.CancelAfter(Remote.Timeout);
            await new AzureOperation(remote, job).WaitForCompletionResponseAsync(delays, timeout.Token);
        };
    }

    // A fixed rate would send the next call before a slow one has answered.
    private static IObservable<bool> RxAfterEachAnswer(Remote remote, int job)
    {
        bool? isDone = null;
        return Observable.Defer(() => Observable.Timer(isDone is null ? TimeSpan.Zero : remote.NextWait()))
            .SelectMany(_ => remote.CallAsync(job).AsTask())
            .Do(done => isDone = done)
            .DoWhile(() => isDone != true);
    }

    private static async Task PollAndWriteAsync(Remote remote, int job, ChannelWriter<Update> updates, CancellationToken cancellationToken)
    {
        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        timeout.CancelAfter(Remote.Timeout);
        int polls = 0;
        while (!await remote.CallAsync(job))
        {
            updates.TryWrite(new(job, polls++, IsDone: false));
            await Task.Delay(remote.NextWait(), timeout.Token);
        }

        updates.TryWrite(new(job, polls, IsDone: true));
        updates.Complete();
    }

    private sealed record Update(int Job, int Polls, bool IsDone);

    private sealed class GaxJitter(Remote remote) : IScheduler
    {
        public Task Delay(TimeSpan delay, CancellationToken cancellationToken) => Task.Delay(remote.NextWait(), cancellationToken);
    }

    private sealed class AzureJitter(Remote remote) : DelayStrategy(maxDelay: TimeSpan.FromHours(1), jitterFactor: 0)
    {
        protected override TimeSpan GetNextDelayCore(Response? response, int retryNumber) => remote.NextWait();
    }

    private sealed class AzureOperation(Remote remote, int job) : Operation
    {
        private static readonly Response Reply = new EmptyResponse();

        private bool _done;

        public override string Id => "";

        public override bool HasCompleted => _done;

        public override Response GetRawResponse() => Reply;

        public override Response UpdateStatus(CancellationToken cancellationToken = default)
        {
            _done = remote.Call(job);
            return Reply;
        }

        public override async ValueTask<Response> UpdateStatusAsync(CancellationToken cancellationToken = default)
        {
            if (remote.Load.Yields)
            {
                await Task.Yield();
            }

            return UpdateStatus(cancellationToken);
        }
    }

    private sealed class EmptyResponse : Response
    {
        public override int Status => 200;

        public override string ReasonPhrase => "OK";

        public override Stream? ContentStream { get; set; }

        public override string ClientRequestId { get; set; } = "";

        public override void Dispose()
        {
        }

        protected override bool ContainsHeader(string name) => false;

        protected override IEnumerable<HttpHeader> EnumerateHeaders() => [];

        protected override bool TryGetHeader(string name, out string value) => (value = null!) is not null;

        protected override bool TryGetHeaderValues(string name, out IEnumerable<string> values) => (values = null!) is not null;
    }
}
