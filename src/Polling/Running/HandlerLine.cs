namespace Polling;

/// <summary>Holds one job's OnFinished handlers to their limit, in the order that the runs ended. The scheduler's lock guards it.</summary>
internal sealed class HandlerLine(Registration job)
{
    private readonly Queue<(SideCall Call, bool IsStored)> _waiting = new();
    private int _running;

    /// <param name="makeCall">Makes the call, given what to tell when it is over.</param>
    /// <param name="isStored">Whether the next process would run it if this one does not.</param>
    public void Add(Func<Action<bool>, SideCall> makeCall, bool isStored)
    {
        _waiting.Enqueue((makeCall(OnEnded), isStored));
        StartNext();
    }

    /// <summary>Also called when the shutdown begins.</summary>
    public void StartNext()
    {
        while (_waiting.TryPeek(out (SideCall Call, bool IsStored) next))
        {
            // This is their last chance, which a limit that nobody chose must not cost them.
            bool hasRoom = _running < job.Settings.MaxConcurrentHandlers || (job.IsStopping && !next.IsStored && !job.Settings.HasOwnHandlerLimit);
            if (!hasRoom && !(job.IsStopping && next.IsStored))
            {
                return;
            }

            // A stop does not wait for a line of handlers that the store keeps.
            _waiting.Dequeue();
            if (hasRoom)
            {
                _running++;
                next.Call.Start(job.IsStopping ? job.CancelLimit : Ticks.Never);
            }
        }

        _waiting.TrimExcess(0);
    }

    private void OnEnded(bool ranToEnd)
    {
        _running--;
        StartNext();
    }
}
