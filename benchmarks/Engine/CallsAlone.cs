using System.Collections.Concurrent;
using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Benchmarks;

/// <summary>
/// The same calls at the same times, with next to nothing around them: no deadline, token, limit or error handling.
/// It is no peer, but the floor under all of them. Only its CPU means anything, and only with waits under a second.
/// </summary>
internal sealed class CallsAlone(Remote remote)
{
    private const int Slots = 1024;

    private readonly ConcurrentQueue<Job>[] _byMillisecond = [.. Enumerable.Range(0, Slots).Select(_ => new ConcurrentQueue<Job>())];
    private readonly Stopwatch _time = Stopwatch.StartNew();
    private readonly Remote _remote = remote;
    private int _running;
    private int _isTicking;

    /// <inheritdoc cref="Starter"/>
    public Task StartAsync(int number, CancellationToken cancellationToken)
    {
        Interlocked.Increment(ref _running);
        if (Interlocked.Exchange(ref _isTicking, 1) == 0)
        {
            _ = TickAsync();
        }

        var job = new Job(this, number);
        job.Call();
        return job.Task;
    }

    private async Task TickAsync()
    {
        long slot = _time.ElapsedMilliseconds;
        while (Volatile.Read(ref _running) > 0)
        {
            await Task.Delay(1);
            for (long now = _time.ElapsedMilliseconds; slot < now; slot++)
            {
                ConcurrentQueue<Job> due = _byMillisecond[slot % Slots];
                while (due.TryDequeue(out Job? job))
                {
                    job.Call();
                }
            }
        }
    }

    private sealed class Job(CallsAlone owner, int number) : TaskCompletionSource
    {
        private ValueTaskAwaiter<bool> _answer;
        private Action? _onAnswer;

        public void Call()
        {
#pragma warning disable CA2012 // It is awaited once, by hand.
            _answer = owner._remote.CallAsync(number).GetAwaiter();
#pragma warning restore CA2012
            _answer.UnsafeOnCompleted(_onAnswer ??= OnAnswer);
        }

        private void OnAnswer()
        {
            bool isDone = _answer.GetResult();
            _answer = default;
            if (isDone)
            {
                Interlocked.Decrement(ref owner._running);
                SetResult();
                return;
            }

            long due = (long)(owner._time.Elapsed + owner._remote.NextWait()).TotalMilliseconds;
            owner._byMillisecond[due % Slots].Enqueue(this);
        }
    }
}
