using System.ComponentModel;

namespace Polling;

/// <summary>
/// Implemented by a <see cref="TimeProvider"/> that must know when the library has nothing left to do at the current
/// instant, as a test clock must before it moves on. Runners and operators on such a clock do all their work through
/// it.
/// </summary>
[EditorBrowsable(EditorBrowsableState.Advanced)]
public interface IWorkTracker
{
    /// <summary>
    /// Where the library posts its work, in place of the thread pool. It runs items one at a time, in order.
    /// </summary>
    SynchronizationContext Context { get; }

    /// <summary>
    /// Marks the user code that is about to start on this thread as in flight, until the result is disposed.
    /// </summary>
    /// <param name="description">What the code is, for a message about what is still waiting.</param>
    IDisposable BeginCall(string description);

    /// <summary>
    /// Says that the library gives the code on this thread a task to await. If a call is in flight on this thread, it
    /// then waits for another job or operator on this clock, and so for time to pass.
    /// </summary>
    /// <param name="task">The task that the code waits for.</param>
    void WaitsFor(Task task);
}
