namespace Polling;

/// <summary>Finds one job's runs by their <see cref="TicketName"/>. It is made when somebody first asks.</summary>
internal sealed class TicketIndex<TInput, TResult>(Scheduler scheduler, SequencedList<Run<TInput, TResult>> all)
{
    private readonly MultiMap<string, Run<TInput, TResult>> _byName = new();
    private readonly Dictionary<Run<TInput, TResult>, (string Ticket, string Name)> _entries = [];
    private readonly EarlyTickets _early = new(scheduler);

    // Callers that need the whole index take this lock, before the scheduler's.
    private readonly Lock _filling = new();
    private volatile bool _isFilled;

    /// <summary>Brings a run's entry up to date.</summary>
    public void Update(Run<TInput, TResult> run)
    {
        scheduler.AssertLockHeld();
        bool isCreated = run.Progress.Work == RemoteWork.Created;
        string ticket = isCreated ? run.Progress.Stage?.Ticket ?? run.Progress.Ticket : "";
        (string before, string nameBefore) = _entries.GetValueOrDefault(run, ("", ""));
        if (ticket == before)
        {
            return;
        }

        Remove(run);
        string name = TicketName.Of(ticket);
        if (name.Length == 0)
        {
            return;
        }

        _entries[run] = (ticket, name);
        _byName.Add(name, run);
        if (name != nameBefore && !run.IsStopped && _early.Has(name, run.Sequence))
        {
            run.Hint();
        }
    }

    public void Remove(Run<TInput, TResult> run)
    {
        if (_entries.TryGetValue(run, out (string Ticket, string Name) entry))
        {
            _entries.RemoveAndShrink(run);
            _byName.Remove(entry.Name, run);
        }
    }

    /// <summary>The runs with a ticket, finished ones included. It takes the lock itself.</summary>
    public Run<TInput, TResult>[] RunsWith(string name)
    {
        Fill();
        return scheduler.Read(() => _byName.ValuesOf(name));
    }

    /// <summary>
    /// Hints at each running run with a ticket, or else remembers the ticket. It takes the lock itself.
    /// </summary>
    /// <returns>Whether there was such a run.</returns>
    public bool Hint(string ticket)
    {
        if (ticket.Length == 0)
        {
            return false;
        }

        string name = TicketName.Of(ticket);
        int hash = EarlyTickets.HashOf(name);
        Run<TInput, TResult>[] running;
        Fill();
        using (scheduler.Enter())
        {
            running = Array.FindAll(_byName.ValuesOf(name), run => !run.IsStopped);
            if (running.Length == 0)
            {
                _early.Add(hash);
                return false;
            }
        }

        scheduler.InChunks(running, run => run.Hint());
        return true;
    }

    private void Fill()
    {
        if (_isFilled)
        {
            return;
        }

        lock (_filling)
        {
            if (!_isFilled)
            {
                all.VisitAll(Update);
                _isFilled = true;
            }
        }
    }
}
