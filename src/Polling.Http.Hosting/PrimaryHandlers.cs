using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Http;
using Microsoft.Extensions.Logging;

namespace Polling.Http;

/// <summary>Stops a client's primary handler from following redirects, which it would do to any origin.</summary>
internal static partial class PrimaryHandlers
{
    public static void StopRedirects(HttpMessageHandlerBuilder builder)
    {
        // The user's primary handler may be a wrapper, any number of times over.
        DelegatingHandler? wrapper = null;
        HttpMessageHandler handler = builder.PrimaryHandler;
        while (handler is DelegatingHandler { InnerHandler: { } inner } outer)
        {
            (wrapper, handler) = (outer, inner);
        }

        try
        {
            StopRedirects(handler);
        }
        catch (InvalidOperationException) when (wrapper is not null)
        {
            if (builder.Services.GetService<ILoggerFactory>() is { } logging)
            {
                LogSharedHandler(logging.CreateLogger(PollingTelemetry.Name), builder.Name);
            }
        }
    }

    private static void StopRedirects(HttpMessageHandler handler)
    {
        switch (handler)
        {
            case SocketsHttpHandler { AllowAutoRedirect: true } sockets:
                sockets.AllowAutoRedirect = false;
                break;
            case HttpClientHandler { AllowAutoRedirect: true } client:
                client.AllowAutoRedirect = false;
                break;
        }
    }

    [LoggerMessage(
        16,
        LogLevel.Warning,
        "The client {ClientName} has a handler that is in use elsewhere and follows redirects to any origin, with the request's headers. Set its AllowAutoRedirect to false.",
        EventName = "RedirectsUnchecked")]
    private static partial void LogSharedHandler(ILogger logger, string? clientName);
}
