namespace Polling;

/// <summary>A client that also gives what an operator needs.</summary>
internal interface IManagedClient<TInput, TResult> : IJobClient<TInput, TResult>
{
    string JobName { get; }

    /// <summary>One more than a page, if there are that many. The positions of a runner's jobs are of one sequence.</summary>
    ValueTask<IReadOnlyList<Listed<TResult>>> ListEntriesAsync(JobQuery query, CancellationToken cancellationToken);

    /// <summary>It has every state.</summary>
    ValueTask<IReadOnlyDictionary<JobState, long>> CountAsync(CancellationToken cancellationToken);

    ValueTask<RunView<TInput, TResult>?> ViewAsync(string id, CancellationToken cancellationToken);

    async ValueTask<JobPage<TResult>> IJobClient<TInput, TResult>.ListAsync(JobQuery? query, CancellationToken cancellationToken) =>
        JobPage<TResult>.Of(await ListEntriesAsync(query ??= new(), cancellationToken).ConfigureAwait(false), query);

    async ValueTask<TInput> IJobClient<TInput, TResult>.GetInputAsync(string id, CancellationToken cancellationToken) =>
        (await ViewAsync(id, cancellationToken).ConfigureAwait(false) ?? throw new JobNotFoundException(JobName, id)).Input;
}
