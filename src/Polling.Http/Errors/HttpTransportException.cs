namespace Polling.Http;

/// <summary>
/// No complete reply came: the connection failed or broke, or time ran out, in which case the inner exception is a
/// <see cref="TimeoutException"/>.
/// </summary>
public sealed class HttpTransportException : HttpRequestException, ICallError
{
    internal HttpTransportException(string message, Exception cause, bool wasNotProcessed)
        : base(
            (cause as HttpRequestException)?.HttpRequestError
                ?? (cause as HttpIOException)?.HttpRequestError
                ?? HttpRequestError.Unknown,
            message,
            cause) =>
        WasNotProcessed = wasNotProcessed;

    /// <summary>Always true.</summary>
    public bool IsTransient => true;

    /// <summary>True if no connection was made, so that nothing was sent.</summary>
    public bool WasNotProcessed { get; }
}
