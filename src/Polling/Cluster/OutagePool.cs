namespace Polling;

/// <summary>The circuit breaker for the calls of all processes together. The processes take turns to probe.</summary>
internal sealed class OutagePool
{
    /// <summary>The process that has waited longest for a probe comes first.</summary>
    private readonly List<Member> _members = [];

    private readonly CircuitBreaker _breaker = new();
    private CreateBreaker _creates = new();
    private bool _mayAdopt = true;
    private bool _hasLostCreate;
    private long? _activeAt;

    public bool IsDown => _breaker.IsOpen;

    public bool IsUnauthorized => IsDown && _members.Any(member => member.Report.IsUnauthorized);

    /// <param name="process">Who reports.</param>
    /// <param name="report">What it has seen.</param>
    /// <param name="isActive">Whether it has made a call, or wants to.</param>
    /// <param name="now">In ticks.</param>
    public Guidance Answer(string process, OutageReport report, bool isActive, long now)
    {
        Member? member = _members.Find(each => each.Process == process);
        if (member is null)
        {
            _members.Insert(0, member = new(process));
        }

        member.Report = report;
        foreach (Member other in _members.Where(each => each != member))
        {
            other.UnheardCalls += report.Tally;
        }

        Learn(process, report, isActive, now);
        var guidance = new Guidance
        {
            OthersCalls = member.UnheardCalls,
            IsInDoubt = _creates.IsInDoubt,
            DownFor = _breaker.OpenFor(now),
            KeepsProbing = true,
            HoldsRepeats = _hasLostCreate,
        };
        member.UnheardCalls = default;
        return HasTurn(member, now) ? GiveProbe(member, guidance, now) : guidance;
    }

    public void Forget(string process) => _members.RemoveAll(member => member.Process == process);

    private void Learn(string process, OutageReport report, bool isActive, long now)
    {
        _activeAt = isActive ? now : _activeAt ?? now;
        bool isStale = IsDown && now > Math.Max(_activeAt.Value + Availability.StaleAfter, _creates.WaitEnds);
        if (report.HadGoodAnswer || isStale)
        {
            _breaker.OnGoodAnswer(now);
            _creates = new();
            _mayAdopt = _hasLostCreate = false;
        }

        // Adopt an outage that began while an earlier pool was answering the reports.
        if (_mayAdopt && !IsDown && report.DownFor is { } downFor)
        {
            _breaker.Open(now - downFor, now);
            _creates.WaitNextAtLeast(downFor);
        }

        foreach (long run in report.FailedRuns)
        {
            _breaker.OnError(HashCode.Combine(process, run), now);
            _creates.Suspect(troubleSince: now);
        }

        _hasLostCreate |= report.HadLostCreate;
        if (IsDown && report.HadFailedPoll)
        {
            _creates.OnPollFailedInOutage(_breaker.OpenedAt);
        }
    }

    private bool MayTryCreate(Member member, long now) => member.Report.HasCreates && now >= _creates.WaitEnds;

    private bool HasTurn(Member member, long now)
    {
        if (!IsDown || now < _breaker.NextProbeAt)
        {
            return false;
        }

        // A dead process must not keep the turn, so after a second any process that reports may probe.
        int place = _members.FindAll(each => each.Report.HasPolls || MayTryCreate(each, now)).IndexOf(member);
        return place == 0 || (place > 0 && now >= _breaker.NextProbeAt + TimeSpan.TicksPerSecond);
    }

    private Guidance GiveProbe(Member member, in Guidance guidance, long now)
    {
        _members.Remove(member);
        _members.Add(member);
        _breaker.OnProbe(now);
        bool mayTryCreate = MayTryCreate(member, now);
        if (mayTryCreate)
        {
            // The create counts as lost at once, in case its report is missed. A good answer ends the outage anyway.
            _creates.OnProbeFailed(now, isLost: true);
        }

        return guidance with { MayProbe = true, MayTryCreate = mayTryCreate };
    }

    private sealed class Member(string process)
    {
        public string Process => process;

        public OutageReport Report { get; set; } = new();

        /// <inheritdoc cref="Guidance.OthersCalls"/>
        public CallTally UnheardCalls { get; set; }
    }
}
