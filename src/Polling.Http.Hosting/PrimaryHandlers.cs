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
        HttpMessageHandler handler = builder.PrimaryHandler;
        while (handler is DelegatingHandler { InnerHandler: { } inner })
        {
            handler = inner;
        }

        try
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
        catch (InvalidOperationException) when (handler != builder.PrimaryHandler)
        {
            if (builder.Services.GetService<ILoggerFactory>() is { } logging)
            {
                LogSharedHandler(logging.CreateLogger(PollingTelemetry.Name), builder.Name);
            }
        }
    }

    [LoggerMessage(
        16,
        LogLevel.Warning,
        "The client {ClientName} has a handler that is in use elsewhere and follows redirects to any origin, "
            + "with the request's headers. Set its AllowAutoRedirect to false.",
        EventName = "RedirectsUnchecked")]
    private static partial void LogSharedHandler(ILogger logger, string? clientName);
}
