using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace Polling;

/// <summary>Where a runner's jobs report to.</summary>
internal sealed class RunnerTelemetry(
    ILoggerFactory? loggerFactory, IMeterFactory? meterFactory = null) : IRemoteTelemetry
{
    public static RunnerTelemetry Shared { get; } = new(null);

    public ILogger Logger { get; } = loggerFactory is null
        ? NullLogger.Instance
        : new GuardedLogger(loggerFactory.CreateLogger(PollingTelemetry.Name));

    public Instruments Instruments { get; } =
        meterFactory is null ? Instruments.Shared : new(meterFactory.Create(PollingTelemetry.Name));

    public void StateChanged(string remote, string? tenant, RemoteState before, RemoteState now)
    {
        string account = AccountOf(tenant);
        if (now == RemoteState.Down)
        {
            Log.RemoteDown(Logger, remote, account);
        }
        else if (before == RemoteState.Down)
        {
            Log.RemoteBack(Logger, remote, account);
        }
        else if (now == RemoteState.Slowed)
        {
            Log.RemoteSlowed(Logger, remote, account);
        }
        else
        {
            Log.RemoteNoLongerSlowed(Logger, remote, account);
        }
    }

    public void CredentialsRefused(string remote, string? tenant) =>
        Log.RemoteUnauthorized(Logger, remote, AccountOf(tenant));

    public void CapFound(string remote, string? tenant) => Log.RemoteFull(Logger, remote, AccountOf(tenant));

    private static string AccountOf(string? tenant) => tenant is null ? "" : $" (tenant {tenant})";

    /// <summary>
    /// A log sink that throws, as one may once its host is disposed, must not leave a run half ended.
    /// </summary>
    private sealed class GuardedLogger(ILogger inner) : ILogger
    {
        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => inner.BeginScope(state);

        public bool IsEnabled(LogLevel logLevel)
        {
            try
            {
                return inner.IsEnabled(logLevel);
            }
            catch (Exception)
            {
                return false;
            }
        }

        public void Log<TState>(
            LogLevel logLevel,
            EventId eventId,
            TState state,
            Exception? exception,
            Func<TState, Exception?, string> formatter)
        {
            try
            {
                Exception? shown = exception is null ? null : ExceptionTree.Showable(exception);
                inner.Log(logLevel, eventId, state, shown, formatter);
            }
            catch (Exception)
            {
                // There is nowhere left to report it.
            }
        }
    }
}
