namespace Polling;

/// <summary>The gates that wait for one job's own limits.</summary>
/// <remarks>
/// Each gate is queued in the lane of its most pressing call, so that the order of calls holds across accounts too.
/// </remarks>
internal sealed class GateQueue
{
    private readonly LinkedList<CallGate>?[] _lanes = new LinkedList<CallGate>?[CallOrder.LaneCount];
    private CallOrder _order;
    private Lanes _waiting;

    public bool IsEmpty => _waiting == Lanes.None;

    /// <summary>Whether the gate must let others go first.</summary>
    public bool IsAheadOf(CallGate gate) => !IsEmpty && !gate.HasTurn;

    public void Add(CallGate gate)
    {
        Lanes lane = CallOrder.FirstOf(gate.Waiting & ~Lanes.Cancel);
        if (gate.Node.List is null || lane < gate.QueuedIn)
        {
            Remove(gate);
            gate.QueuedIn = lane;
            (_lanes[CallOrder.IndexOf(lane)] ??= new()).AddLast(gate.Node);
            _waiting |= lane;
        }
    }

    public void Remove(CallGate gate)
    {
        if (gate.Node.List is { } queue)
        {
            queue.Remove(gate.Node);
            if (queue.Count == 0)
            {
                _waiting &= ~gate.QueuedIn;
            }
        }
    }

    public CallGate GiveTurn()
    {
        Lanes lane = _order.Next(_waiting, Hold.None, hasTenants: true);
        CallGate gate = _lanes[CallOrder.IndexOf(lane)]!.First!.Value;
        Remove(gate);
        gate.HasTurn = true;
        return gate;
    }
}
