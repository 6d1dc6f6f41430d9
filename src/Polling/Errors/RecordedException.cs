namespace Polling;

/// <summary>
/// Stands for the exception of a call that was made in another process or before a restart, or whose causes nest
/// without end. It has the original exception's message.
/// </summary>
public sealed class RecordedException : Exception
{
    internal RecordedException(StoredError error)
        : base(error.Message) => Error = error;

    /// <summary>The full name of the original exception's type.</summary>
    public string TypeName => Error.Type;

    internal StoredError Error { get; }
}
