namespace Polling.Testing;

/// <summary>The calls in flight, and how many of them are busy. Time does not move while a call is busy.</summary>
internal sealed class CallsInFlight
{
    private readonly HashSet<TrackedCall> _calls = [];

    public int Busy { get; private set; }

    public void Add(TrackedCall call)
    {
        _calls.Add(call);
        Busy++;
    }

    public void Update(TrackedCall? call, Action<TrackedCall> change)
    {
        if (call is null)
        {
            return;
        }

        Busy -= call.IsBusy ? 1 : 0;
        call.IsStuck = false;
        change(call);
        Busy += call.IsBusy ? 1 : 0;
        if (call.HasEnded)
        {
            _calls.Remove(call);
        }
    }

    public void GiveUpOnBusy()
    {
        foreach (TrackedCall call in _calls.Where(call => call.IsBusy))
        {
            call.IsStuck = true;
        }

        Busy = 0;
    }

    public string Describe() =>
        _calls.Count == 0 ? "No call is in flight." : $"In flight: {string.Join("; ", Descriptions())}.";

    private IEnumerable<string> Descriptions() => _calls
        .CountBy(call => call.Description)
        .Select(pair => pair.Value == 1 ? pair.Key : $"{pair.Key} ({pair.Value} times)")
        .Order(StringComparer.Ordinal);
}
