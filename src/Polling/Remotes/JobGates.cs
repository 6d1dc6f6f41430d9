namespace Polling;

/// <summary>One job's way to its remote: the job's own limits, and a gate to each account.</summary>
/// <remarks>Where tenants have their own accounts, their gates take turns at the job's limits.</remarks>
internal sealed class JobGates : Schedulable
{
    private CallLimits _limits;
    private Dictionary<string, (CallGate Gate, int Users)>? _byTenant;
    private GateQueue? _queue;

    public JobGates(Remote remote, in JobSettings settings)
    {
        Remote = remote;
        _limits = new(settings.MaxConcurrentCalls, settings.MaxCallsPerSecond);
        Shared = new(this, remote.Shared);
    }

    public Remote Remote { get; }

    /// <summary>The gate of all the runs whose tenant has no account of its own.</summary>
    public CallGate Shared { get; }

    public CallRate? Rate => _limits.Rate;

    public LimitShare Limits => _limits.Share;

    private Scheduler Scheduler => Remote.Scheduler;

    /// <summary>A tenant's gate, which stays until each of its users has closed it.</summary>
    public CallGate Open(string? tenant)
    {
        if (tenant is null || !Remote.Settings.PerTenant)
        {
            return Shared;
        }

        Scheduler.AssertLockHeld();
        _byTenant ??= [];
        if (!_byTenant.TryGetValue(tenant, out (CallGate Gate, int Users) open))
        {
            open.Gate = new(this, Remote.Open(tenant));
        }

        _byTenant[tenant] = (open.Gate, open.Users + 1);
        return open.Gate;
    }

    public void Close(CallGate gate)
    {
        if (gate.Account.Tenant is not { } tenant)
        {
            return;
        }

        int users = _byTenant![tenant].Users - 1;
        if (users > 0)
        {
            _byTenant[tenant] = (gate, users);
            return;
        }

        _byTenant.RemoveAndShrink(tenant);
        gate.Account.OnGateClosed();
    }

    public bool IsOpenTo(CallGate gate) => _limits.NextFree <= Scheduler.Now && _queue?.IsAheadOf(gate) != true;

    /// <summary>
    /// Queues a gate whose calls only the job's limits hold back. Its account is woken when it is the gate's turn.
    /// </summary>
    public void Await(CallGate gate)
    {
        (_queue ??= new()).Add(gate);
        PlanNext();
    }

    public void StopAwaiting(CallGate gate)
    {
        gate.HasTurn = false;
        _queue?.Remove(gate);
        if (_queue is { IsEmpty: true })
        {
            Scheduler.Withdraw(this);
        }
    }

    public void Take(CallGate gate, bool hadToWait)
    {
        _limits.Take(Scheduler.Now, hadToWait);
        gate.HasTurn = false;
    }

    public void Release()
    {
        _limits.Release();
        PlanNext();
    }

    internal override Call? Wake()
    {
        // A turn that was put off may have delayed the next turn since this wake was scheduled.
        Call? call = _limits.NextFree <= Scheduler.Now ? _queue!.GiveTurn().Account.Wake() : null;
        PlanNext();
        return call;
    }

    private void PlanNext()
    {
        if (_queue is { IsEmpty: false } && Booking == 0)
        {
            Scheduler.WakeAt(this, Math.Max(Scheduler.Now, _limits.NextFree));
        }
    }
}
