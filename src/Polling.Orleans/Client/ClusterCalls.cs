using Microsoft.Extensions.Logging;

namespace Polling.Orleans;

/// <summary>
/// Calls grains from this silo, and repeats the calls while the cluster recovers from the loss of another silo. It
/// waits in real time, as Orleans does.
/// </summary>
internal sealed partial class ClusterCalls(IGrainFactory grains, ILogger<ClusterCalls> logger) : IDisposable
{
    private const string NotJoined = "This silo has not joined it. "
        + "Call builder.UseOrleans before adding a hosted service that uses a job as it starts.";

    /// <summary>The attempts of <see cref="TryAsync"/>. Together they take about five seconds.</summary>
    private const int BestEffortAttempts = 9;

    /// <summary>
    /// How long a start, a search or a nudge goes on trying: long enough for a dead silo to be voted out.
    /// </summary>
    private static readonly TimeSpan RetryTimeout = TimeSpan.FromMinutes(2);

    private readonly TaskCompletionSource _started = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly CancellationTokenSource _stopping = new();

    public CancellationToken Stopping => _stopping.Token;

    public bool HasJoined => _started.Task.IsCompleted;

    public RunIndex Index { get; } = new(grains);

    public void Start() => _started.TrySetResult();

    public void Stop() => _stopping.CancelAsync().Forget();

    public void Dispose() => Stop();

    public IJobGrain Job(string address) => grains.GetGrain<IJobGrain>(address);

    public IKeyGrain Key(string jobName, string key) => grains.GetGrain<IKeyGrain>(Addresses.Of(jobName, key));

    /// <inheritdoc cref="AskAsync{T}"/>
    public Task JoinedAsync(string what, CancellationToken cancellationToken) =>
        AskAsync(() => Task.FromResult(true), what, cancellationToken);

    /// <summary>
    /// Reactivates a grain whose activation is ending, so that its run need not wait for the reminder.
    /// </summary>
    public async Task WakeAsync(string address, string jobName, Task after)
    {
        await after.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        await AskAsync(() => Job(address).Find(jobName), "A run cannot be woken", CancellationToken.None)
            .ConfigureAwait(false);
    }

    /// <summary>Makes a call that has no answer, and repeats it a few times if it fails. It does not throw.</summary>
    public async Task TryAsync(Func<Task> call)
    {
        int attempts = 0;
        Task calling = RepeatAsync(
            async () =>
            {
                await call().ConfigureAwait(false);
                return true;
            },
            () => ++attempts > BestEffortAttempts);
        await calling.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    /// <summary>
    /// A few failures are normal when a silo dies. More of them need an operator, so they log a warning.
    /// </summary>
    public void LogFailure(int attempts, Exception error) =>
        LogCallFailed(logger, attempts == 11 ? LogLevel.Warning : LogLevel.Debug, attempts, error);

    /// <summary>Repeats a call until an activation that can serve the run has answered, for a limited time.</summary>
    /// <exception cref="JobStoreException">No activation answered in time.</exception>
    public async Task<T> AskAsync<T>(Func<Task<T>> call, string what, CancellationToken cancellationToken)
    {
        long start = TimeProvider.System.GetTimestamp();
        Exception? last = null;
        try
        {
            return await RepeatAsync(
                AttemptAsync,
                () => cancellationToken.IsCancellationRequested
                    || TimeProvider.System.GetElapsedTime(start) > RetryTimeout)
                .WaitAsync(cancellationToken).ConfigureAwait(false);
        }
        catch (OperationCanceledException) when (!cancellationToken.IsCancellationRequested)
        {
            throw Stopping.IsCancellationRequested
                ? new ObjectDisposedException(nameof(PollingRunner), $"{what}: this silo has shut down.")
                : new JobStoreException(
                    $"{what}: the cluster did not answer for {Wording.Duration(RetryTimeout)}. "
                        + (last?.Message ?? NotJoined),
                    last);
        }

        async Task<T> AttemptAsync()
        {
            try
            {
                T answer = await call().ConfigureAwait(false);
                return answer is Reply { Kind: ReplyKind.Moved } moved
                    ? throw new InvalidOperationException(moved.Detail)
                    : answer;
            }
            catch (Exception error)
            {
                last = error;
                throw;
            }
        }
    }

    /// <summary>
    /// Repeats a call, with backoff, until it succeeds and <paramref name="isEnough"/> accepts its answer.
    /// </summary>
    /// <exception cref="OperationCanceledException">This silo is stopping, or the caller has given up.</exception>
    public async Task<T> RepeatAsync<T>(Func<Task<T>> call, Func<bool> hasGivenUp, Func<T, bool>? isEnough = null)
    {
        for (int attempt = 0; !hasGivenUp(); attempt++)
        {
            try
            {
                await _started.Task.WaitAsync(TimeSpan.FromSeconds(5), TimeProvider.System, Stopping)
                    .ConfigureAwait(false);
                Task<T> pending = call();
                pending.Forget();
                T answer = await pending.WaitAsync(Stopping).ConfigureAwait(false);
                if (isEnough is null || isEnough(answer))
                {
                    return answer;
                }
            }
            catch (Exception error) when (!Stopping.IsCancellationRequested)
            {
                LogFailure(attempt + 1, error);
            }
            catch (Exception)
            {
                break;
            }

            double delayMs = Math.Min(2000, 20 << Math.Min(attempt, 7)) * (1 - (Random.Shared.NextDouble() / 2));
            await Task.Delay(TimeSpan.FromMilliseconds(delayMs), TimeProvider.System, Stopping).ConfigureAwait(false);
        }

        throw new OperationCanceledException();
    }

    [LoggerMessage(
        EventId = 15,
        EventName = "ClusterCallFailed",
        Message = "A call to a grain has failed {Attempts} times, and will be tried again.")]
    private static partial void LogCallFailed(ILogger logger, LogLevel level, int attempts, Exception error);
}
