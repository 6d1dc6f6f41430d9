namespace Polling;

/// <summary>
/// The accounts whose creates wait for <see cref="AllTenants"/>. It wakes them in turn, for as long as a create may go.
/// </summary>
/// <param name="scheduler">The remote's scheduler.</param>
/// <param name="availability">The availability of the whole remote.</param>
/// <param name="isRepeat">Whether the creates are those of <see cref="Lanes.RepeatedCreate"/>.</param>
internal sealed class CreateQueue(Scheduler scheduler, Availability availability, bool isRepeat) : Schedulable
{
    private readonly LinkedList<Account> _accounts = new();
    private readonly Dictionary<Account, LinkedListNode<Account>> _places = [];

    public bool IsEmpty => _accounts.Count == 0;

    public bool IsOpen => availability.NextCreateAt(isRepeat) <= scheduler.Now;

    /// <summary>Whether a queued create could go now, if the cluster gave this process the turn.</summary>
    public bool NeedsTurn => !IsEmpty && availability.NeedsTurn(isRepeat, scheduler.Now);

    /// <param name="account">An account that may be in the queue already.</param>
    /// <param name="isFailing">
    /// Whether the account has errors. An account without any goes to the front, since it may be that only the others
    /// are broken.
    /// </param>
    public void Add(Account account, bool isFailing)
    {
        if (!_places.ContainsKey(account))
        {
            _places[account] = isFailing ? _accounts.AddLast(account) : _accounts.AddFirst(account);
            PlanNext();
        }
    }

    public void Remove(Account account)
    {
        if (_places.TryGetValue(account, out LinkedListNode<Account>? place))
        {
            _places.RemoveAndShrink(account);
            _accounts.Remove(place);
            PlanNext();
        }
    }

    public void PlanNext()
    {
        scheduler.AssertLockHeld();
        scheduler.WakeAt(this, IsEmpty ? Ticks.Never : Math.Max(scheduler.Now, availability.NextCreateAt(isRepeat)));
    }

    internal override Call? Wake()
    {
        Call? call = null;
        if (IsOpen && _accounts.First?.Value is { } next)
        {
            Remove(next);
            call = next.TakeTurn();
        }

        PlanNext();
        return call;
    }
}
