namespace Polling;

/// <summary>
/// The error that stands for a <see cref="Poll.Retry"/> answer in an update, a log or an inner exception.
/// </summary>
internal sealed class RetryRequestedException(string message) : Exception(message);
