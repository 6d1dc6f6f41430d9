namespace Polling;

/// <summary>User code in flight, with a time limit at which the scheduler wakes it.</summary>
internal abstract class Call : Sleeper
{
    /// <summary>Starts the user code, outside the lock.</summary>
    /// <returns>
    /// True if it has answered already, so that the worker must <see cref="Deliver"/>; else the call sees to that.
    /// </returns>
    internal abstract bool Invoke();

    /// <summary>Hands over the answer, under the lock.</summary>
    internal abstract void Deliver();
}
