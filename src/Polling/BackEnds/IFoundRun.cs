namespace Polling;

/// <summary>One attempt of a run, as a back end has found it: alive in this process, or only as its record.</summary>
internal interface IFoundRun<TInput, TResult>
{
    string Id { get; }

    string? Key { get; }

    JobState State { get; }

    bool IsFinished { get; }

    /// <inheritdoc cref="RunMetadata.Retries"/>
    int Retries { get; }

    /// <summary>Its number among this process's runs, or zero if it is not in memory here.</summary>
    long Sequence => 0;

    /// <summary>Its first write, if that may still be under way. The result is the write's error.</summary>
    Task<Exception?>? FirstWrite => null;

    /// <returns>Null if the run cannot be read.</returns>
    JobHandle<TResult>? OpenHandle();

    /// <returns>Null if the run cannot be read.</returns>
    RunView<TInput, TResult>? ReadView();
}
