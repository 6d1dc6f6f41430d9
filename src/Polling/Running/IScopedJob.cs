namespace Polling;

/// <summary>
/// A proxy for a job that is made anew for each call, in a scope. A create or a poll opens and closes the scope
/// itself, which saves an async method around every call.
/// </summary>
internal interface IScopedJob<TInput, TResult>
{
    /// <summary>Makes the job for one call.</summary>
    /// <param name="scope">Set as soon as there is one, so that it is closed even if the job cannot be made.</param>
    IPollingJob<TInput, TResult> Open(ref IDisposable? scope);

    /// <summary>Follows every <see cref="Open"/>, once the call has ended. It never throws.</summary>
    ValueTask CloseAsync(IDisposable? scope, bool hasCallThrown);
}
