namespace Polling;

/// <summary>A place in a <see cref="TimerQueue"/>: by instant, and then in the order of booking.</summary>
internal readonly record struct Slot(long Due, long Booking) : IComparable<Slot>
{
    public static Slot None => new(Ticks.Never, 0);

    public int CompareTo(Slot other) =>
        Due == other.Due ? Booking.CompareTo(other.Booking) : Due.CompareTo(other.Due);
}

internal readonly record struct TimerEntry(Schedulable Schedulable, Slot Slot)
{
    /// <summary>Whether the item has since been removed, or booked again.</summary>
    public bool IsStale => Schedulable.Booking != Slot.Booking;
}

/// <summary>
/// A struct around the reference, so that the heap's code is compiled for it and the comparisons are inlined.
/// </summary>
internal readonly record struct HeapItem(Schedulable Schedulable);
