using Microsoft.AspNetCore.Http;

namespace Polling.AspNetCore;

/// <summary>Gives a POST its run: the one that an earlier try has started, or a new one.</summary>
internal sealed class RunStarter<TInput, TResult>(
    CallersRuns<TInput, TResult> runs,
    JobJson<TInput, TResult> json,
    JobEndpointOptions<TInput> options,
    PollingOptions job,
    TimeProvider clock)
{
    /// <exception cref="ProblemException">The request is refused.</exception>
    public async Task<JobHandle<TResult>> StartAsync(HttpContext http, Caller caller, StartHeaders headers)
    {
        CancellationToken aborted = http.RequestAborted;
        var repeatable = RepeatableRequest.Read(http.Response, headers.RequestId, headers.FirstSent);
        var name = StartName.Read(headers, repeatable?.Id);
        TInput input = await JsonBody.ReadAsync(http.Request, json.Input, options.MaxBodyBytes);

        // A repeat is not validated again: what Validate looks at may have changed, even because of the first try.
        JobHandle<TResult>? known = await FindAsync();
        if (await IsRepeatOfAsync(known))
        {
            return await JoinAsync(known!);
        }

        if (known is null && repeatable?.MayBeForgotten(job, clock.GetUtcNow()) == true)
        {
            throw Rejected(Problem.TooOld);
        }

        if (options.Validate?.Invoke(http, input) is { } objection)
        {
            // The first try may have got through meanwhile.
            known = await FindAsync();
            return await IsRepeatOfAsync(known)
                ? await JoinAsync(known!)
                : throw ProblemException.InvalidInput(objection);
        }

        string?[] candidateIds = known is null ? IdsOf(caller, name) : [known.Id];
        return await StartUnderAsync(candidateIds, options.Tags?.Invoke(http, input));

        async Task<JobHandle<TResult>?> FindAsync() =>
            name is null ? null : await runs.FindAsync(caller, name, aborted);

        async Task<bool> IsRepeatOfAsync(JobHandle<TResult>? run) =>
            run is not null && await runs.HasInputAsync(run.Id, input, aborted);

        // A run can be found before it has been saved. Starting it again waits for the save.
        Task<JobHandle<TResult>> JoinAsync(JobHandle<TResult> run) => StartUnderAsync([run.Id], run.Current.Tags);

        async Task<JobHandle<TResult>> StartUnderAsync(
            string?[] ids, IEnumerable<KeyValuePair<string, string>>? tags) =>
            await runs.StartAsync(caller, input, ids, tags, aborted) ?? throw Rejected(Problem.IdInUse);

        ProblemException Rejected(Problem problem)
        {
            if (repeatable is not null)
            {
                RepeatableRequest.Reject(http.Response);
            }

            return new(problem);
        }
    }

    private static string?[] IdsOf(Caller caller, StartName? name) => name switch
    {
        null => new string?[] { null },
        { IsId: true } => caller.StoredIdsOf(name.Text),
        _ => caller.StoredIdsOfKey(name.Text),
    };
}
