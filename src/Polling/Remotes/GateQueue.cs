namespace Polling;

/// <summary>A gate's place in a <see cref="GateQueue"/>.</summary>
/// <param name="Gate">The gate.</param>
/// <param name="Lane">The lane of its most pressing call, when it joined.</param>
/// <param name="HasTurn">Whether it was given a turn that it could not use yet.</param>
internal record struct GatePlace(CallGate Gate, Lanes Lane = Lanes.None, bool HasTurn = false);

/// <summary>The gates that wait for one job's own limits.</summary>
/// <remarks>
/// Each stands in the lane of its most pressing call, so that the order of calls holds across accounts too.
/// </remarks>
internal sealed class GateQueue
{
    private readonly LinkedList<GatePlace>?[] _lanes = new LinkedList<GatePlace>?[CallOrder.LaneCount];
    private CallOrder _order;
    private Lanes _waiting;

    public bool IsEmpty => _waiting == Lanes.None;

    /// <summary>Whether the gate must let others go first.</summary>
    public bool IsAheadOf(CallGate gate) => !IsEmpty && !gate.Place.ValueRef.HasTurn;

    public void Add(CallGate gate)
    {
        LinkedListNode<GatePlace> place = gate.Place;
        Lanes lane = CallOrder.FirstOf(gate.Waiting & ~Lanes.Cancel);
        if (place.List is null || lane < place.ValueRef.Lane)
        {
            Unlink(place);
            place.ValueRef.Lane = lane;
            (_lanes[CallOrder.IndexOf(lane)] ??= new()).AddLast(place);
            _waiting |= lane;
        }
    }

    public void Remove(CallGate gate)
    {
        Unlink(gate.Place);
        gate.Place.ValueRef.HasTurn = false;
    }

    public CallGate GiveTurn()
    {
        Lanes lane = _order.Next(_waiting, new() { HasTenants = true });
        LinkedListNode<GatePlace> place = _lanes[CallOrder.IndexOf(lane)]!.First!;
        Unlink(place);
        place.ValueRef.HasTurn = true;
        return place.ValueRef.Gate;
    }

    private void Unlink(LinkedListNode<GatePlace> place)
    {
        if (place.List is { } queue)
        {
            queue.Remove(place);
            _waiting &= queue.Count == 0 ? ~place.ValueRef.Lane : _waiting;
        }
    }
}
