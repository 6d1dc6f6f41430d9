namespace Polling;

/// <summary>
/// Implemented by an exception that can tell the runner what to do about it, so that a job needs no <c>try</c>.
/// </summary>
public interface ICallError
{
    /// <summary>Whether the same call may succeed later.</summary>
    bool IsTransient { get; }

    /// <summary>
    /// The least time until the next call. A positive one is throttling, and is not counted as an error.
    /// </summary>
    TimeSpan? RetryAfter => null;

    /// <summary>Whether the request is known to have had no effect, which makes even a create safe to repeat.</summary>
    bool WasNotProcessed => false;
}
