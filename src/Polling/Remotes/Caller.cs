namespace Polling;

/// <summary>A sleeper whose calls go through a <see cref="CallGate"/>: a run, or a remote cancel.</summary>
internal abstract class Caller : Schedulable
{
    /// <summary>The lane that it stands in, if any. Only the gate sets it.</summary>
    internal Lanes Lane;

    /// <summary>
    /// Counts the times that it has left a lane, so that an entry which it left behind there is known as stale.
    /// </summary>
    internal ushort Moves;

    /// <summary>Only its account sets it.</summary>
    internal Occupancy Occupancy;

    public abstract string? Tenant { get; }

    /// <summary>Null unless its last call went badly. Only the gate sets it, and not while it stands in line.</summary>
    internal abstract RecentErrors? RecentErrors { get; set; }

    /// <summary>Its turn has come, and it holds a slot that it must release.</summary>
    internal abstract Call? Proceed(Permit permit);
}
