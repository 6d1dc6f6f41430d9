namespace Polling;

/// <summary>What the exception of a call means, as <see cref="PollingOptions.ClassifyError"/> says it.</summary>
/// <param name="IsTransient">Whether the same call may succeed later.</param>
/// <param name="WasNotProcessed">
/// Whether the request is known to have had no effect, which makes even a create safe to repeat.
/// </param>
/// <param name="RetryAfter">
/// The least time until the next call. A positive one is throttling, and is not counted as an error.
/// </param>
public readonly record struct CallError(bool IsTransient, bool WasNotProcessed = false, TimeSpan? RetryAfter = null);
