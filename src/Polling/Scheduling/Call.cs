namespace Polling;

/// <summary>User code in flight, with a time limit at which the scheduler wakes it.</summary>
internal abstract class Call : Schedulable
{
    /// <summary>Whether the call, or its answer, can safely wait for a moment in the <see cref="Backlog"/>.</summary>
    internal bool MayWait { get; private protected set; }

    /// <summary>When the call answered, if the answer has since waited in the <see cref="Backlog"/>.</summary>
    internal long? AnsweredAt { get; set; }

    /// <summary>Starts the user code, outside the lock.</summary>
    /// <returns>
    /// True if the code has answered already, so that the worker must call <see cref="Deliver"/>. Otherwise the call
    /// delivers its answer itself.
    /// </returns>
    internal abstract bool Invoke();

    /// <summary>Hands over the answer, under the lock.</summary>
    internal abstract void Deliver();
}
