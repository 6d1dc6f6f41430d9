namespace Polling;

/// <summary>Detects an outage that is spread over tenants with accounts of their own.</summary>
/// <remarks>
/// It applies the rules of one account to the whole remote, with the tenants in the place of the runs. So one tenant's
/// errors affect no other tenant, and the creates of all tenants share one series of probes.
/// </remarks>
internal sealed class AllTenants
{
    private readonly CreateQueue _risky;
    private readonly CreateQueue _repeats;

    // The first tenant that has failed since the last good answer, and whether a second has. An empty name stands for
    // the shared account.
    private string? _firstFailing;
    private bool _isSpread;
    private long _lastFailureAt;

    public AllTenants(Scheduler scheduler)
    {
        _risky = new(scheduler, Availability, isRepeat: false);
        _repeats = new(scheduler, Availability, isRepeat: true);
    }

    public Availability Availability { get; } = new();

    /// <summary>The accounts whose creates are held back.</summary>
    public CreateQueue QueueOf(bool isRepeat) => isRepeat ? _repeats : _risky;

    public void OnGoodAnswer(Permit permit, long now)
    {
        _firstFailing = null;
        _isSpread = false;
        Availability.OnGoodAnswer(permit, isFresh: false, now);
        PlanNext();
    }

    /// <summary>A call had a transient error other than throttling.</summary>
    /// <param name="account">The call's account.</param>
    /// <param name="call">The call.</param>
    /// <param name="streak">The errors of the account.</param>
    /// <param name="now">The time of the error.</param>
    public void OnFailure(Account account, in CallReport call, in ErrorStreak streak, long now)
    {
        if (now >= Availability.StaleAt(_lastFailureAt) + Availability.StaleAfter)
        {
            Availability.ForgetOutage();
        }

        _lastFailureAt = now;
        _firstFailing ??= account.Tenant ?? "";
        _isSpread |= _firstFailing != (account.Tenant ?? "");
        if (_isSpread)
        {
            // No call counts as fresh, or one large tenant's brown-out would be everybody's.
            Availability.OnFailure(call, streak, isFresh: false, now);
        }
    }

    public void Remove(Account account)
    {
        _risky.Remove(account);
        _repeats.Remove(account);
    }

    /// <summary>The time of the next create may have changed.</summary>
    public void PlanNext()
    {
        _risky.PlanNext();
        _repeats.PlanNext();
    }

    public OutageReport TakeReport(long now) =>
        Availability.Complete(new OutageReport { HasCreates = _risky.NeedsTurn || _repeats.NeedsTurn }, now);

    public void Follow(in Guidance guidance, long now)
    {
        Availability.Follow(guidance, now);
        PlanNext();
    }
}
