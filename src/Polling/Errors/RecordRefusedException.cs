namespace Polling;

/// <summary>
/// A write can never succeed, since the record is too large for its storage. The message is the storage's.
/// </summary>
internal sealed class RecordRefusedException(string message, Exception? cause = null) : Exception(message, cause);
