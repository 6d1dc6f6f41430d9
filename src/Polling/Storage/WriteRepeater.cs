namespace Polling;

/// <summary>
/// Repeats a failed write that no run's journal makes, in the background and with the journal's backoff. A shutdown
/// ends the repeats, and does not wait for them.
/// </summary>
/// <param name="persistence">Has the clock, and says when the runner stops.</param>
/// <param name="write">
/// Writes whatever is still unsaved. If that fails, it throws or calls <see cref="RepeatLater"/>.
/// </param>
internal sealed class WriteRepeater(Persistence persistence, Func<CancellationToken, Task> write)
{
    private readonly Lock _lock = new();
    private bool _isWanted;
    private bool _isRunning;

    public void RepeatLater()
    {
        lock (_lock)
        {
            _isWanted = true;
            if (!_isRunning)
            {
                _isRunning = true;
                persistence.Clock.Post(RepeatAsync);
            }
        }
    }

    private async Task RepeatAsync()
    {
        Clock clock = persistence.Clock;
        CancellationToken stopping = persistence.Stopping;
        for (int failures = 1; !stopping.IsCancellationRequested && TakeWanted(); failures++)
        {
            try
            {
                await Task.Delay(new TimeSpan(Persistence.RetryDelay(failures)), clock.Provider, stopping)
                    .ConfigureAwait(clock.IsTracked);
                using IDisposable? tracked = clock.Tracker?.BeginCall("a write to the store");
                await write(stopping).ConfigureAwait(clock.IsTracked);
            }
            catch (Exception)
            {
                RepeatLater();
            }
        }
    }

    private bool TakeWanted()
    {
        lock (_lock)
        {
            _isRunning = _isWanted;
            _isWanted = false;
            return _isRunning;
        }
    }
}
