namespace Polling;

/// <summary>A record that has been read.</summary>
internal sealed record StoredRun<TInput, TResult>(
    JobRecord Record, Checkpoint Checkpoint, TInput Input, JobUpdate<TResult> Update)
{
    public RunView<TInput, TResult> View => RunView<TInput, TResult>.Of(Input, Update, Checkpoint);
}

/// <summary>What one job needs to write its runs and read them back, wherever their records are kept.</summary>
internal sealed class JobStorage<TInput, TResult>(
    RunHost<TInput, TResult> host, Persistence persistence, RecordCodec<TInput, TResult> codec)
{
    public RunHost<TInput, TResult> Host => host;

    public Persistence Persistence => persistence;

    public RecordCodec<TInput, TResult> Codec => codec;

    /// <summary>Finds the job's chain. This may run user code.</summary>
    /// <param name="chain">The job's stages, or null if it is no chain.</param>
    /// <returns>False if the job cannot be made just now. Its next call reports why.</returns>
    public bool TryFindChain(out ChainLayout? chain)
    {
        try
        {
            chain = (host.Job as IMayBeChain)?.FindChain();
            return true;
        }
        catch (Exception)
        {
            chain = null;
            return false;
        }
    }

    /// <summary>Reads a pending record. It runs user code.</summary>
    /// <param name="record">The record.</param>
    /// <param name="skipped">Gets the record, with the reason, if it cannot be resumed.</param>
    public StoredRun<TInput, TResult>? ReadPending(JobRecord record, List<SkippedJob> skipped)
    {
        try
        {
            var checkpoint = Checkpoint.Parse(record.Checkpoint);
            return FindObjection(checkpoint, record.State.IsFinal() ? null : checkpoint.Ticket) is { } objection
                ? throw new InvalidDataException(objection)
                : ReadWhole(record, checkpoint);
        }
        catch (Exception error)
        {
            Log.RecordUnreadable(persistence.Logger, host.Name, record.Id, error);
            skipped.Add(new(host.Name, record.Id, $"Its record cannot be read: {error.Message}"));
            return null;
        }
    }

    /// <summary>Reads a record with its input. This runs user code, and throws if the record is unreadable.</summary>
    public StoredRun<TInput, TResult> ReadWhole(JobRecord record, Checkpoint checkpoint) =>
        new(record, checkpoint, Codec.ReadInput(record.Input), Codec.ReadUpdate(record, checkpoint));

    /// <inheritdoc cref="TryRead"/>
    public JobUpdate<TResult>? TryReadUpdate(JobRecord? record) => TryRead(record, codec.ReadUpdate);

    /// <inheritdoc cref="TryRead"/>
    public StoredRun<TInput, TResult>? TryReadWhole(JobRecord? record) => TryRead(record, ReadWhole);

    /// <summary>
    /// Reads a record for a caller, which runs user code. Gives null if that fails, which is logged, and for the
    /// finished run of a <c>RunAsync</c>, which only its own caller may see.
    /// </summary>
    public T? TryRead<T>(JobRecord? record, Func<JobRecord, Checkpoint, T> read)
        where T : class
    {
        if (record is null)
        {
            return null;
        }

        try
        {
            var checkpoint = Checkpoint.Parse(record.Checkpoint);
            return checkpoint.Discard && record.State.IsFinal() ? null : read(record, checkpoint);
        }
        catch (Exception error)
        {
            Log.RecordUnreadable(persistence.Logger, host.Name, record.Id, error);
            return null;
        }
    }

    /// <summary>Says why a run cannot go on from a checkpoint and a ticket, if so. It runs user code.</summary>
    public string? FindObjection(Checkpoint checkpoint, string? ticket)
    {
        if (checkpoint.IsFromNewerRelease)
        {
            return "It was saved by a newer version of Polling.";
        }

        if (string.IsNullOrEmpty(ticket) || !TryFindChain(out ChainLayout? chain))
        {
            return null;
        }

        return chain is null && checkpoint.InChain
            ? "It was stored by a chain, and the job is no longer one. Put the chain back until this run has ended."
            : chain?.FindObjection(ticket, checkpoint.Percent);
    }
}
