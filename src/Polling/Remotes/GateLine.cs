namespace Polling;

/// <summary>The gates that wait for one job's own limits.</summary>
/// <remarks>
/// Those with runs that have started take turns with the others, so that many tenants' creates cannot hold up a poll.
/// </remarks>
internal sealed class GateLine
{
    private readonly LinkedList<Place> _started = new();
    private readonly LinkedList<Place> _unstarted = new();
    private readonly Dictionary<CallGate, LinkedListNode<Place>> _places = [];
    private bool _wasLastTurnStarted;

    public bool IsEmpty => _started.Count + _unstarted.Count == 0;

    /// <summary>Whether the gate must let others go first. One that could not use its turn keeps it.</summary>
    public bool IsAheadOf(CallGate gate) => !IsEmpty && _places.GetValueOrDefault(gate) is not { Value.HasTurn: true };

    public void Add(CallGate gate)
    {
        if (!_places.TryGetValue(gate, out LinkedListNode<Place>? place))
        {
            _places[gate] = place = new(new(gate, HasTurn: false));
        }

        LinkedList<Place> line = (gate.Waiting & ~(Lanes.Cancel | Lanes.FirstCreate)) != 0 ? _started : _unstarted;
        if (place.List != line && place.List != _started)
        {
            place.List?.Remove(place);
            line.AddLast(place);
        }
    }

    /// <returns>Whether it had a place.</returns>
    public bool Remove(CallGate gate)
    {
        if (!_places.TryGetValue(gate, out LinkedListNode<Place>? place))
        {
            return false;
        }

        place.List?.Remove(place);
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
        _wasLastTurnStarted = _unstarted.Count == 0 || (_started.Count > 0 && !_wasLastTurnStarted);
        LinkedList<Place> line = _wasLastTurnStarted ? _started : _unstarted;
        LinkedListNode<Place> place = line.First!;
        line.RemoveFirst();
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

    private record struct Place(CallGate Gate, bool HasTurn);
}
