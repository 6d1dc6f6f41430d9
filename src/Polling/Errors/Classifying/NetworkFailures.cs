using System.Net;
using System.Net.Sockets;

namespace Polling;

/// <summary>The framework's exceptions for a call that got no reply.</summary>
internal static class NetworkFailures
{
    /// <param name="error">An exception that has no HTTP status.</param>
    /// <param name="isWrapped">
    /// Whether it is an inner exception. A missing file or assembly is then not transient.
    /// </param>
    public static Diagnosis? Diagnose(Exception error, bool isWrapped) => error switch
    {
        FileNotFoundException or DirectoryNotFoundException or DriveNotFoundException
            or FileLoadException or PathTooLongException when isWrapped => null,
        _ when IsBeforeSending(error) => Diagnosis.NotProcessed,

        // A call that the run itself canceled is never classified, so a cancellation is somebody else's timeout.
        HttpRequestException or IOException or SocketException or TimeoutException or OperationCanceledException
            or WebException { Status: WebExceptionStatus.Timeout } => Diagnosis.NoReply,
        _ => null,
    };

    /// <summary>
    /// Only the message tells a connect timeout from other timeouts. A trimmed app may have the message's resource key
    /// instead.
    /// </summary>
    public static bool IsConnectTimeout(Exception error) =>
        error is OperationCanceledException { InnerException: TimeoutException timeout }
        && Wording.MessageOf(timeout) is var message
        && (message.Contains("ConnectTimeout", StringComparison.Ordinal) || message == "net_http_connect_timedout");

    private static bool IsBeforeSending(Exception error) => error switch
    {
        HttpRequestException
        {
            HttpRequestError: HttpRequestError.NameResolutionError or HttpRequestError.ConnectionError
                or HttpRequestError.SecureConnectionError or HttpRequestError.ProxyTunnelError,
        } => true,
        HttpRequestException { InnerException: SocketException socket } => IsBeforeSending(socket),
        SocketException
        {
            SocketErrorCode: SocketError.ConnectionRefused or SocketError.HostNotFound
                or SocketError.TryAgain or SocketError.NoData,
        } => true,
        _ => IsConnectTimeout(error),
    };
}
