namespace Polling;

/// <summary>A store cannot be opened, read or written. The message says why.</summary>
/// <param name="message">What happened.</param>
/// <param name="innerException">The store's own error.</param>
public sealed class JobStoreException(string message, Exception? innerException = null)
    : IOException(message, innerException);
