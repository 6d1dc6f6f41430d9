namespace Polling;

/// <summary>
/// Guards against causes that nest without end. The framework's own <c>ToString</c>, and the message of an
/// <see cref="AggregateException"/>, would follow them until the stack overflows and the process dies.
/// </summary>
internal static class ExceptionTree
{
    private const int MaxDepth = 200;
    private const int MaxCauses = 20_000;

    public static bool IsBounded(Exception error)
    {
        int budget = MaxCauses;
        return IsBounded(error, MaxDepth, ref budget);
    }

    /// <summary>The exception itself, or a stand-in with no causes if it is not safe to show.</summary>
    public static Exception Showable(Exception error)
    {
        if (IsBounded(error))
        {
            return error;
        }

        string message = error is AggregateException
            ? "Several errors occurred."
            : Wording.Sentence(Wording.MessageOf(error));
        return new RecordedException(
            new StoredError(error.GetType().FullName!, $"{message} Its causes are too many to show."));
    }

    private static bool IsBounded(Exception error, int depth, ref int budget)
    {
        if (depth == 0 || --budget < 0)
        {
            return false;
        }

        if (error is not AggregateException many)
        {
            return error.InnerException is not { } cause || IsBounded(cause, depth - 1, ref budget);
        }

        foreach (Exception cause in many.InnerExceptions)
        {
            if (!IsBounded(cause, depth - 1, ref budget))
            {
                return false;
            }
        }

        return true;
    }
}
