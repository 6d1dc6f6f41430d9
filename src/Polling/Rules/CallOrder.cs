namespace Polling;

/// <summary>The lines in which calls wait. As flags, a set of them.</summary>
[Flags]
internal enum Lanes : byte
{
    None = 0,
    Cancel = 1,

    /// <summary>A poll that has waited for so long that its run's deadline is at risk.</summary>
    UrgentPoll = 2,

    /// <summary>The same for a create.</summary>
    UrgentCreate = 4,

    /// <summary>A poll for the rest of a result that is ready.</summary>
    Page = 8,
    Poll = 16,

    /// <summary>
    /// A poll after a call that went badly. During a hold it makes a poor probe. At other times only the first repeat
    /// of a throttled poll stands here: it has lost a turn, and its answer tells whether the rate was to blame.
    /// </summary>
    TroubledPoll = 32,

    /// <summary>The create of a run whose time is running: a repeat, or a chain's later stage.</summary>
    LaterCreate = 64,
    FirstCreate = 128,

    UsualPolls = Page | Poll | TroubledPoll,
    UsualCreates = LaterCreate | FirstCreate,
    Polls = UrgentPoll | UsualPolls,
    Creates = UrgentCreate | UsualCreates,
}

/// <summary>Which lane has the next call. A pure policy.</summary>
/// <remarks>
/// Polls and creates take turns, so that neither starves. Every create leads to more polls, so creates stand back
/// while polls fall behind: while one is urgent, or a result that is ready waits to be fetched.
/// </remarks>
internal struct CallOrder
{
    /// <summary>A job may ask for pages without end.</summary>
    private const int MostPagesBeforeCreate = 64;

    private Lanes _lastPoll;
    private Lanes _lastCreate;
    private Lanes _lastProbe;
    private int _pollsSinceCreate;

    /// <summary>
    /// When a call that joins the line now becomes urgent: after a quarter of the time that its run has left.
    /// </summary>
    public static long UrgentAt(long now, long deadline) =>
        deadline == Ticks.Never ? Ticks.Never
        : deadline - now <= 2 * TimeSpan.TicksPerSecond ? now
        : now + ((deadline - now) / 4);

    /// <param name="waiting">The lanes that have a call which may go; at least one.</param>
    /// <param name="hold">The hold that is in force.</param>
    /// <param name="isSuspect">Whether an outage may be starting.</param>
    public Lanes Next(Lanes waiting, Hold hold, bool isSuspect) => hold switch
    {
        Hold.Outage => ProbeOfOutage(waiting),
        Hold.Lockout => ProbeOfLockout(waiting),
        _ => Usual(waiting, isSuspect),
    };

    private static Lanes FirstOf(Lanes lanes) => (Lanes)((int)lanes & -(int)lanes);

    /// <summary>The lane after the last one, going round.</summary>
    private static Lanes InTurn(Lanes lanes, ref Lanes last)
    {
        Lanes later = lanes & (Lanes)(byte)-((int)last << 1);
        return last = FirstOf(later == Lanes.None ? lanes : later);
    }

    private Lanes Usual(Lanes waiting, bool isSuspect)
    {
        if (FirstOf(waiting & (Lanes.Cancel | Lanes.UrgentPoll | Lanes.UrgentCreate)) is not Lanes.None and var first)
        {
            return first;
        }

        Lanes polls = waiting & Lanes.UsualPolls;
        Lanes creates = waiting & Lanes.UsualCreates;
        int pollsPerCreate = (polls & Lanes.Page) != 0 ? MostPagesBeforeCreate : 1;
        if (polls == Lanes.None || (creates != Lanes.None && !isSuspect && _pollsSinceCreate >= pollsPerCreate))
        {
            _pollsSinceCreate = 0;
            return InTurn(creates, ref _lastCreate);
        }

        _pollsSinceCreate = Counts.Next(_pollsSinceCreate);
        return InTurn(polls, ref _lastPoll);
    }

    // A create that meets an outage may be lost, so it comes last.
    private Lanes ProbeOfOutage(Lanes waiting) =>
        (waiting & Lanes.Polls) != 0 ? FirstOf(Preferring(waiting & Lanes.Polls, Lanes.Page | Lanes.Poll))
        : InTurn(Preferring(waiting, Lanes.Cancel), ref _lastProbe);

    // Runs that have not been throttled say the most about the remote.
    private Lanes ProbeOfLockout(Lanes waiting) =>
        InTurn(Preferring(waiting, Lanes.Cancel | Lanes.Page | Lanes.Poll | Lanes.FirstCreate), ref _lastProbe);

    private static Lanes Preferring(Lanes lanes, Lanes preferred) =>
        (lanes & preferred) != 0 ? lanes & preferred : lanes;
}
