namespace Polling.Testing;

/// <summary>
/// A call in flight. Time stands still for it, except while it waits on the clock or once it has outlasted the grace.
/// </summary>
internal sealed class TrackedCall(Timeline timeline, string description) : IDisposable
{
    private static readonly AsyncLocal<TrackedCall?> Ambient = new();

    public static TrackedCall? Current
    {
        get => Ambient.Value;
        set => Ambient.Value = value;
    }

    public Timeline Timeline => timeline;

    public string Description => description;

    // Only CallsInFlight changes the next three properties, so that its count of busy calls stays right.
    public int Waits { get; set; }

    public bool IsStuck { get; set; }

    public bool HasEnded { get; set; }

    public bool IsBusy => Waits == 0 && !IsStuck && !HasEnded;

    /// <summary>The call that waits for a timer being created with this state, if any does.</summary>
    public static TrackedCall? WaitingOn(object? state)
    {
        // A time limit (a token source, or Task.WaitAsync) runs beside the call's real work, and a timer of the
        // library's own serves more than the call that happened to create it.
        bool isLimit = state is CancellationTokenSource
            || (state is Task && state.GetType().Name.StartsWith("CancellationPromise", StringComparison.Ordinal));
        return isLimit || state?.GetType().Assembly == typeof(IWorkTracker).Assembly ? null : Current;
    }

    /// <summary>Marks the call as waiting, so that time may move, until the result is disposed.</summary>
    public IDisposable Park()
    {
        timeline.Update(this, static call => call.Waits++);
        return new Parking(this);
    }

    public void Dispose() => timeline.Update(this, static call => call.HasEnded = true);

    private sealed class Parking(TrackedCall parked) : IDisposable
    {
        public void Dispose() => parked.Timeline.Update(parked, static call => call.Waits--);
    }
}
