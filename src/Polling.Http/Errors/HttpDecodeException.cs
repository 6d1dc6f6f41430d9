using System.Net;

namespace Polling.Http;

/// <summary>A reply came, but cannot be read as the call expects, or is past a limit.</summary>
public sealed class HttpDecodeException : Exception, ICallError, ICallEffect
{
    internal HttpDecodeException(string message, Exception? cause = null)
        : base(message, cause)
    {
    }

    /// <summary>The reply's status, if the trouble is with one reply.</summary>
    public HttpStatusCode? StatusCode { get; internal init; }

    /// <summary>True only for a body that is empty, or compressed and cut short.</summary>
    public bool IsTransient { get; internal init; }

    bool ICallEffect.MayHaveTakenEffect => true;
}
