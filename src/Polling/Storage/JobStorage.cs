using Microsoft.Extensions.Logging;

namespace Polling;

/// <summary>A record that has been read.</summary>
internal sealed record StoredRun<TInput, TResult>(
    JobRecord Record, Checkpoint Checkpoint, TInput Input, JobUpdate<TResult> Update);

/// <summary>What one job needs to write its runs and read them back, wherever their records are kept.</summary>
internal sealed class JobStorage<TInput, TResult>(
    RunHost<TInput, TResult> host, Persistence persistence, RecordCodec<TInput, TResult> codec)
{
    public RunHost<TInput, TResult> Host => host;

    public Persistence Persistence => persistence;

    public RecordCodec<TInput, TResult> Codec => codec;

    /// <summary>It may run user code.</summary>
    /// <param name="chain">The job's stages, or null if it is no chain.</param>
    /// <returns>False if the job cannot be made just now. It says why at its next call.</returns>
    public bool TryFindChain(out IChainLayout? chain)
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
            return !record.State.IsFinal() && FindObjection(checkpoint) is { } objection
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

    /// <summary>It runs user code, and throws if the record cannot be read.</summary>
    public StoredRun<TInput, TResult> ReadWhole(JobRecord record, Checkpoint checkpoint) =>
        new(record, checkpoint, Codec.ReadInput(record.Input), Codec.ReadUpdate(record, checkpoint));

    public void LogResumed(int count, LogLevel level)
    {
        if (count > 0)
        {
            Log.Resumed(persistence.Logger, level, host.Name, count);
        }
    }

    /// <summary>Says why a run cannot go on from a checkpoint's ticket, if the job's chain has changed. It runs user code.</summary>
    public string? FindObjection(Checkpoint checkpoint)
    {
        if (checkpoint.Ticket is not { Length: > 0 } ticket || !TryFindChain(out IChainLayout? chain))
        {
            return null;
        }

        return chain is not null ? chain.FindObjection(ticket, checkpoint.Percent)
            : checkpoint.InChain ? "It was stored by a chain, and the job is no longer one. Put the chain back until this run has ended."
            : null;
    }
}
