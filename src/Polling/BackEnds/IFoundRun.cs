namespace Polling;

/// <summary>One attempt of a run, as a back end has found it: alive in this process, or only as its record.</summary>
internal interface IFoundRun<TInput, TResult>
{
    string Id { get; }

    string? Key { get; }

    JobState State { get; }

    bool IsFinished { get; }

    RunMetadata Metadata { get; }

    /// <summary>Its number among this process's runs, or zero if it is not in memory here.</summary>
    long Sequence => 0;

    /// <summary>Its first write, if that may still be under way. The result is the write's error.</summary>
    Task<Exception?>? FirstWrite => null;

    /// <returns>As much as can be read, or null if callers may not see the run.</returns>
    JobUpdate<TResult>? ReadUpdate();

    /// <returns>Null also for a run that has ended with a result or error that cannot be read.</returns>
    JobHandle<TResult>? OpenHandle();

    /// <inheritdoc cref="ReadUpdate"/>
    RunView<TInput, TResult>? ReadView();
}
