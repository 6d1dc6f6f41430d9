namespace Polling;

/// <summary>
/// Keeps a cancel that is sent late from ending work that a newer run goes on with. The scheduler's lock guards it.
/// </summary>
/// <remarks>
/// A run can attach to that work by its ticket, or be given it again by an idempotent create with the same input.
/// Some jobs have one ticket for all their runs, or none, so a created ticket counts only together with the input.
/// </remarks>
internal sealed class OwedCancels<TInput, TResult>(RunHost<TInput, TResult> host)
{
    private readonly MultiMap<Clue, RemoteCancel<TInput, TResult>> _byClue = new();
    private readonly Dictionary<RemoteCancel<TInput, TResult>, Clue> _clues = [];

    /// <param name="cancel">The cancel.</param>
    /// <param name="ticket">The ticket of its work.</param>
    public void Add(RemoteCancel<TInput, TResult> cancel, string ticket)
    {
        Clue whole = _clues[cancel] = new(cancel.Tenant, host.WorkNamedBy(ticket), HashOf(cancel.Input));
        _byClue.Add(whole, cancel);
        _byClue.Add(whole with { Work = null }, cancel);
        _byClue.Add(whole with { InputHash = null }, cancel);
    }

    public void Remove(RemoteCancel<TInput, TResult> cancel)
    {
        if (!_clues.TryGetValue(cancel, out Clue whole))
        {
            return;
        }

        _clues.RemoveAndShrink(cancel);
        _byClue.Remove(whole, cancel);
        _byClue.Remove(whole with { Work = null }, cancel);
        _byClue.Remove(whole with { InputHash = null }, cancel);
    }

    /// <summary>Whether a cancel of some work is in flight, and so cannot be called back.</summary>
    public bool IsSending(string? tenant, string ticket) =>
        ticket.Length > 0 && _byClue.ValuesOf(new(tenant, host.WorkNamedBy(ticket), InputHash: null)).Any(cancel => cancel.IsInFlight);

    /// <summary>A run sends a create. The cancels of work with its input wait for the answer, once.</summary>
    public void OnCreating(Run<TInput, TResult> run)
    {
        if (_clues.Count == 0)
        {
            return;
        }

        var sameInput = new Clue(run.Tenant, Work: null, HashOf(run.Input));
        foreach (RemoteCancel<TInput, TResult> cancel in _byClue.ValuesOf(sameInput))
        {
            _byClue.Remove(sameInput, cancel);
            cancel.WaitForCreateOf(run);
        }
    }

    /// <param name="run">A run that has its remote work.</param>
    /// <param name="isAttached">Whether it was given the ticket, and did not create the work.</param>
    public void OnTakenUp(Run<TInput, TResult> run, bool isAttached)
    {
        if (_clues.Count == 0)
        {
            return;
        }

        string work = run.WorkName;
        bool isTicketEnough = isAttached && work.Length > 0;
        var clue = new Clue(run.Tenant, work, isTicketEnough ? null : HashOf(run.Input));
        foreach (RemoteCancel<TInput, TResult> cancel in _byClue.ValuesOf(clue))
        {
            if (isTicketEnough || run.HasInput(cancel.Input))
            {
                cancel.Forgive();
            }
        }
    }

    // It is user code.
    private static int HashOf(TInput input)
    {
        try
        {
            return input?.GetHashCode() ?? 0;
        }
        catch (Exception)
        {
            return 0;
        }
    }

    /// <summary>What a cancel is found by. Null stands for any work, or any input.</summary>
    private readonly record struct Clue(string? Tenant, string? Work, int? InputHash);
}
