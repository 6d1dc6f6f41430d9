namespace Polling.AspNetCore;

/// <summary>
/// A job's client as one caller may use it. What goes wrong is thrown as a <see cref="ProblemException"/>.
/// </summary>
internal sealed class CallersRuns<TInput, TResult>(
    IJobClient<TInput, TResult> client, JobJson<TInput, TResult> json, ErrorReporter errors)
{
    private const int LongestId = 256;

    /// <summary>The run that an earlier POST with this name has started, if it is still there.</summary>
    public Task<JobHandle<TResult>?> FindAsync(Caller caller, StartName name, CancellationToken cancellationToken)
    {
        // An Operation-Id may be an id that the server has made, and one id must not stand for two runs.
        IEnumerable<string> ids =
            name.IsId ? IdsShownAs(caller, name.Text) : LastChoiceFirst(caller.StoredIdsOfKey(name.Text));
        return FindOwnAsync(caller, ids, onHidden: null, cancellationToken);
    }

    /// <summary>The run at a URL.</summary>
    public async Task<JobHandle<TResult>> GetAsync(Caller caller, string shownId, CancellationToken cancellationToken)
    {
        // The server decodes all of a path but its slashes.
        string withSlashes = shownId.Replace("%2F", "/", StringComparison.OrdinalIgnoreCase);
        string[] ids = shownId.Length > LongestId ? [] : [.. IdsShownAs(caller, shownId), withSlashes];
        string? hiddenId = null;
        if (await FindOwnAsync(caller, ids.Distinct(), id => hiddenId = id, cancellationToken) is { } run)
        {
            return run;
        }

        if (hiddenId is not null)
        {
            errors.OnRunHidden(hiddenId);
        }

        throw new ProblemException(Problem.NotFound);
    }

    public Task<bool> HasInputAsync(string storedId, TInput input, CancellationToken cancellationToken)
    {
        return errors.AskAsync(CompareAsync, cancellationToken);

        async ValueTask<bool> CompareAsync()
        {
            try
            {
                TInput earlier = await client.GetInputAsync(storedId, cancellationToken);
                return SameInput.Is(input, earlier, json.Write, json.Input);
            }
            catch (Exception error) when (error is JobNotFoundException or NotSupportedException)
            {
                // A client of the app's own need not give inputs. Its start then decides.
                return false;
            }
        }
    }

    /// <summary>
    /// Starts a run under the first of some ids that no other caller has, or joins the caller's own run there.
    /// </summary>
    /// <param name="caller">Whose run it is.</param>
    /// <param name="input">Its input.</param>
    /// <param name="ids">The ids to try. Null among them has one made.</param>
    /// <param name="tags">The app's tags.</param>
    /// <param name="cancellationToken">Covers the acceptance.</param>
    /// <returns>Null if the id stands for another input.</returns>
    public async Task<JobHandle<TResult>?> StartAsync(
        Caller caller,
        TInput input,
        IEnumerable<string?> ids,
        IEnumerable<KeyValuePair<string, string>>? tags,
        CancellationToken cancellationToken)
    {
        // A tag may come from a member that the JSON left out.
        KeyValuePair<string, string>[] given = [.. tags?.Where(tag => tag.Value is not null) ?? []];
        foreach (string? id in ids)
        {
            StartOptions options = OptionsOf(caller, id, given);
            (JobHandle<TResult>? run, bool isSameInput) =
                await errors.AskAsync(() => StartOrMeetAsync(input, options, cancellationToken), cancellationToken);

            // A run that has the id and cannot be read may be this caller's, so the next id could create its work
            // twice.
            if (run?.Current is null or { SetAsideReason: not null, Tags.Count: 0 })
            {
                return null;
            }

            if (caller.Owns(run.Current))
            {
                // With Native AOT and no store, the runner cannot always see that two inputs are the same.
                return isSameInput || await HasInputAsync(run.Id, input, cancellationToken) ? run : null;
            }
        }

        return null;
    }

    public Task<JobUpdate<TResult>> CancelAsync(JobHandle<TResult> run, CancellationToken cancellationToken)
    {
        return errors.AskAsync(CancelRunAsync, cancellationToken);

        async ValueTask<JobUpdate<TResult>> CancelRunAsync()
        {
            await run.CancelAsync(cancellationToken);
            return run.Current;
        }
    }

    private static IEnumerable<string> IdsShownAs(Caller caller, string shownId) =>
        LastChoiceFirst(caller.StoredIdsOf(shownId)).Prepend(shownId);

    /// <summary>
    /// An earlier id may have come free and gone to a run of 0.2.0, which cannot be told from the caller's own.
    /// </summary>
    private static IEnumerable<string> LastChoiceFirst(IEnumerable<string> ids) => ids.Reverse();

    private static StartOptions OptionsOf(Caller caller, string? id, KeyValuePair<string, string>[] tags)
    {
        var options = new StartOptions { Id = id, Tags = tags.ToDictionary() };
        caller.Claim(options);

        // An operator is told the id that the caller knows.
        if (id is not null && caller.ShownIdOf(id) is var shownId && shownId != id)
        {
            options.Tags.TryAdd(RunSearch.AliasTag, shownId);
        }

        return options;
    }

    /// <returns>The run that has the id afterwards, whoever it belongs to.</returns>
    private async ValueTask<(JobHandle<TResult>? Run, bool IsSameInput)> StartOrMeetAsync(
        TInput input, StartOptions options, CancellationToken cancellationToken)
    {
        try
        {
            return (await client.StartAsync(input, options, cancellationToken), true);
        }
        catch (JobIdInUseException)
        {
            return (await client.FindAsync(options.Id!, cancellationToken), false);
        }
    }

    /// <param name="caller">Whose run it must be.</param>
    /// <param name="storedIds">The ids to try.</param>
    /// <param name="onHidden">Gets the id of a run that only its issuer or its route keeps from the caller.</param>
    /// <param name="cancellationToken">Abandons the search.</param>
    private async Task<JobHandle<TResult>?> FindOwnAsync(
        Caller caller, IEnumerable<string> storedIds, Action<string>? onHidden, CancellationToken cancellationToken)
    {
        foreach (string id in storedIds)
        {
            if (await errors.AskAsync(() => client.FindAsync(id, cancellationToken), cancellationToken) is not { } run)
            {
                continue;
            }

            if (caller.Owns(run.Current))
            {
                return run;
            }

            if (caller.IsOwnerOf(run.Current))
            {
                onHidden?.Invoke(id);
            }
        }

        return null;
    }
}
