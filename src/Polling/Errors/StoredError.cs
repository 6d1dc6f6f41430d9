namespace Polling;

/// <summary>An exception, as far as a checkpoint keeps it. This shape must stay readable.</summary>
internal sealed record StoredError(
    string Type, string Message, FailureReason? Reason = null, string? Code = null, StoredError? Inner = null)
    : StoredObject
{
    public string? RemoteMessage { get; init; }

    public static StoredError? Of(Exception? error) => error switch
    {
        null => null,
        JobFailedException failed =>
            new(nameof(JobFailedException), failed.Message, failed.Reason, failed.Code, Cause(failed.InnerException))
            {
                RemoteMessage = failed.RemoteMessage,
            },
        JobException => new(error.GetType().Name, error.Message, Inner: Cause(error.InnerException)),
        _ => Cause(error),
    };

    private static StoredError? Cause(Exception? error) => error switch
    {
        null => null,
        RecordedException again => again.Error,
        _ => new(error.GetType().FullName!, Wording.MessageOf(error)),
    };
}
