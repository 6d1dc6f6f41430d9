namespace Polling;

/// <summary>User code in flight, with a time limit at which the scheduler wakes it.</summary>
internal abstract class Call : Schedulable
{
    /// <summary>Whether no harm is done if it, or its answer, waits for a moment in the <see cref="Backlog"/>.</summary>
    internal bool MayWait { get; private protected set; }

    /// <summary>When it answered, if the answer has waited since in the <see cref="Backlog"/>.</summary>
    internal long? AnsweredAt { get; set; }

    /// <summary>Starts the user code, outside the lock.</summary>
    /// <returns>
    /// True if it has answered already, so that the worker must <see cref="Deliver"/>; else the call sees to that.
    /// </returns>
    internal abstract bool Invoke();

    /// <summary>Hands over the answer, under the lock.</summary>
    internal abstract void Deliver();
}
