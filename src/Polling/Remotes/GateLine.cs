namespace Polling;

/// <summary>The gates that wait for one job's own limits.</summary>
/// <remarks>
/// Each stands in the lane of its most pressing call, so that the order of calls holds across accounts too.
/// </remarks>
internal sealed class GateLine
{
    private readonly Dictionary<Lanes, LinkedList<Place>> _lanes = [];
    private readonly Dictionary<CallGate, LinkedListNode<Place>> _places = [];
    private CallOrder _order;
    private Lanes _waiting;

    public bool IsEmpty => _waiting == Lanes.None;

    /// <summary>Whether the gate must let others go first. One that could not use its turn keeps it.</summary>
    public bool IsAheadOf(CallGate gate) => !IsEmpty && _places.GetValueOrDefault(gate) is not { Value.HasTurn: true };

    public void Add(CallGate gate)
    {
        if (!_places.TryGetValue(gate, out LinkedListNode<Place>? place))
        {
            _places[gate] = place = new(new(gate));
        }

        Lanes lane = CallOrder.FirstOf(gate.Waiting & ~Lanes.Cancel);
        if (place.List is not null && place.Value.Lane <= lane)
        {
            return;
        }

        Unlink(place);
        if (!_lanes.TryGetValue(lane, out LinkedList<Place>? line))
        {
            _lanes[lane] = line = new();
        }

        place.ValueRef.Lane = lane;
        line.AddLast(place);
        _waiting |= lane;
    }

    /// <returns>Whether it had a place.</returns>
    public bool Remove(CallGate gate)
    {
        if (!_places.TryGetValue(gate, out LinkedListNode<Place>? place))
        {
            return false;
        }

        Unlink(place);
        place.ValueRef.HasTurn = false;

        // The shared gate comes back for as long as the job lives.
        if (gate.Account.Tenant is not null)
        {
            _places.RemoveAndShrink(gate);
        }

        return true;
    }

    public CallGate GiveTurn()
    {
        LinkedListNode<Place> place = _lanes[_order.Next(_waiting, new() { HasTenants = true })].First!;
        Unlink(place);
        place.ValueRef.HasTurn = true;
        return place.Value.Gate;
    }

    public void OnServed(CallGate gate)
    {
        if (_places.TryGetValue(gate, out LinkedListNode<Place>? place))
        {
            place.ValueRef.HasTurn = false;
        }
    }

    private void Unlink(LinkedListNode<Place> place)
    {
        if (place.List is { } line)
        {
            line.Remove(place);
            _waiting &= line.Count == 0 ? ~place.Value.Lane : _waiting;
        }
    }

    private record struct Place(CallGate Gate, Lanes Lane = Lanes.None, bool HasTurn = false);
}
