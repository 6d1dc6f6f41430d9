namespace Polling;

/// <summary>
/// Keeps a cancel that is sent late from ending work that a newer run has gone on with. The scheduler's lock guards it.
/// </summary>
/// <remarks>A run can attach to that work, or be given it again by an idempotent create.</remarks>
internal sealed class OwedCancels<TInput, TResult>(RunHost<TInput, TResult> host)
{
    private Dictionary<Work, RemoteCancel<TInput, TResult>>? _owed;

    public void Add(RemoteCancel<TInput, TResult> cancel) => (_owed ??= [])[WorkOf(cancel)] = cancel;

    public void Remove(RemoteCancel<TInput, TResult> cancel)
    {
        if (_owed is not null && WorkOf(cancel) is var work && _owed.GetValueOrDefault(work) == cancel)
        {
            _owed.Remove(work);
            _owed = _owed.Count == 0 ? null : _owed;
        }
    }

    /// <param name="run">A run that has its remote work.</param>
    /// <param name="isAttached">Whether it was given the ticket, and did not create the work.</param>
    public void OnTakenUp(Run<TInput, TResult> run, bool isAttached)
    {
        if (_owed is null || !_owed.TryGetValue(WorkOf(run.Tenant, run.Progress.Ticket, run.Key), out var cancel))
        {
            return;
        }

        // Some jobs have one ticket for all their runs, or none, and name the work by the input.
        if ((isAttached && run.Progress.Ticket.Length > 0) || run.HasInput(cancel.Context.Input))
        {
            cancel.Forgive();
        }
    }

    private Work WorkOf(RemoteCancel<TInput, TResult> cancel) =>
        WorkOf(cancel.Tenant, cancel.Context.Ticket, cancel.Key);

    private Work WorkOf(string? tenant, string ticket, string? key) =>
        host.WorkNamedBy(ticket) is { Length: > 0 } name ? new(tenant, name, Key: null) : new(tenant, Name: null, key);

    private readonly record struct Work(string? Tenant, string? Name, string? Key);
}
