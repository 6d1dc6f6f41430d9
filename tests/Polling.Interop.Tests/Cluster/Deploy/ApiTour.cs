using Polling.Silo;

namespace Polling.Interop.Tests;

/// <summary>Uses the whole API through one silo, on runs that live on the release of another, or of the same one.</summary>
/// <remarks>It has its job to itself, and deletes its runs at the end. So it knows what every list and count must be.</remarks>
/// <param name="caller">The silo that gets the commands.</param>
/// <param name="home">A silo of the release on which the runs live.</param>
/// <param name="vendor">The remote.</param>
/// <param name="name">Sets this tour's inputs apart from those of the others.</param>
internal sealed class ApiTour(SiloClient caller, SiloClient home, Vendor vendor, string name)
{
    /// <summary>How many creates each input must have had.</summary>
    public Dictionary<string, int> Creates { get; } = [];

    private Release Away => home.Release == Release.Old ? Release.New : Release.Old;

    public async Task RunAsync()
    {
        using UpdateStream results = await caller.WatchAsync(new(Verb.WatchResults));
        string labeled = await StartRepeatJoinAndFindAsync();
        (string replaced, string replacement) = await ReplaceAsync();
        await ListAndCountAsync(labeled, replaced, replacement);
        await FollowToResultAsync(labeled);
        await CancelAsync(replacement);
        string retried = await FailRetryAndHintAsync();
        string attached = await AttachAsync();
        string timedOut = await TimeOutAsync();
        string paused = await PauseAsync();

        await ExpectEndsAsync(
            results,
            (replaced, JobState.Canceled),
            (labeled, JobState.Succeeded),
            (replacement, JobState.Canceled),
            (retried, JobState.Failed),
            (retried, JobState.Succeeded),
            (attached, JobState.Succeeded),
            (timedOut, JobState.TimedOut),
            (paused, JobState.Canceled));
        await RunOwnedAsync(results);
        await DeleteAsync(labeled, replaced, replacement, retried, attached, timedOut, paused);
    }

    private static async Task RefusedAsync<TException>(Task command) =>
        Assert.StartsWith($"{typeof(TException).Name}:", (await Assert.ThrowsAsync<CommandException>(() => command)).Message);

    /// <summary>Ends on different silos come in no common order.</summary>
    private static async Task ExpectEndsAsync(UpdateStream results, params (string Id, JobState State)[] expected)
    {
        List<(string, JobState)> ends = [];
        while (ends.Count < expected.Length)
        {
            RunInfo end = await results.NextAsync();
            ends.Add((end.Id, end.State));
        }

        Assert.Equal(expected.Order(), ends.Order());
    }

    private string Input(string what) => $"{name}-{what}";

    private Command Start(string what) => new(Verb.Start) { Input = Input(what), Home = home.Release };

    /// <summary>Starts a run, and checks that its work is created by the release that it was meant for.</summary>
    private async Task<RunInfo> CreateAsync(Command start)
    {
        Creates[start.Input!] = 1;
        RunInfo run = await caller.UntilAsync((await caller.StartAsync(start)).Id, JobState.Waiting);
        Assert.Equal([start.Home!.Value], vendor.Callers(CallType.Create, start.Input!));
        return run;
    }

    private async Task<string> StartRepeatJoinAndFindAsync()
    {
        string id = $"{name}/猫";
        string ticket = Vendor.TicketOf(Input("labeled"));
        Command start = Start("labeled") with { Id = id, Key = "key", Tenant = "acme", Tags = new() { ["size"] = "large" }, Timeout = TimeSpan.FromHours(7) };
        RunInfo run = await CreateAsync(start);
        Assert.Equal((id, "key", "acme", "large", ticket, 1), (run.Id, run.Key, run.Tenant, run.Tags["size"], run.Ticket, run.Attempt));

        await RefusedAsync<JobIdInUseException>(caller.StartAsync(start with { Input = Input("other") }));
        await RefusedAsync<JobIdInUseException>(caller.StartAsync(start with { Tenant = "other" }));
        await RefusedAsync<JobKeyInUseException>(caller.StartAsync(Start("refused") with { Key = "key", IfRunning = IfRunning.Fail }));
        await RefusedAsync<InvalidOperationException>(caller.AskAsync<bool>(new(Verb.Delete) { Id = id }));
        RunInfo[] same =
        [
            await caller.StartAsync(start),
            await home.StartAsync(start),
            await caller.StartAsync(Start("joins") with { Key = "key" }),
            await caller.StartAsync(Start("joins") with { Key = "key", Home = Away }),
            await caller.AskAsync<RunInfo>(new(Verb.Find) { Id = id }),
            await caller.AskAsync<RunInfo>(new(Verb.FindByKey) { Key = "key" }),
            await caller.AskAsync<RunInfo>(new(Verb.FindByTicket) { Ticket = ticket }),
        ];
        Assert.All(same, found => Assert.Equivalent(run, found, strict: true));

        DetailInfo detail = await caller.AskAsync<DetailInfo>(new(Verb.Detail) { Id = id });
        Assert.Equivalent(run, detail.Run, strict: true);
        Assert.Equal((start.Input, CallType.Create), (detail.Input, detail.Calls[0]));
        Assert.InRange(detail.Deadline!.Value - run.AcceptedAt, TimeSpan.FromHours(6.9), TimeSpan.FromHours(7.1));
        return id;
    }

    /// <summary>The replacement lives on the other release, so that the key is handed from one to the other.</summary>
    private async Task<(string Replaced, string Replacement)> ReplaceAsync()
    {
        RunInfo replaced = await CreateAsync(Start("replaced") with { Key = "contested", Tags = new() { ["size"] = "small" } });

        RunInfo replacement = await CreateAsync(Start("replacement") with { Key = "contested", IfRunning = IfRunning.Replace, Home = Away });

        Assert.Equal(JobState.Canceled, (await caller.FindAsync(replaced.Id))!.State);
        Assert.Equal([home.Release], vendor.Callers(CallType.Cancel, Input("replaced")));
        Assert.Equal(replacement.Id, (await caller.AskAsync<RunInfo>(new(Verb.FindByKey) { Key = "contested" })).Id);

        // The id that Polling made is the run's address, which a start with that id has to try first.
        Assert.Equal(replacement.Id, (await caller.StartAsync(Start("replacement") with { Id = replacement.Id })).Id);
        return (replaced.Id, replacement.Id);
    }

    private async Task ListAndCountAsync(string labeled, string replaced, string replacement)
    {
        // The index may lag by a moment.
        await EventuallyAsync(async () => (await caller.CountAsync()).ContainsKey(JobState.Canceled));

        Command all = new(Verb.List);
        Assert.Equal(new() { [JobState.Waiting] = 2, [JobState.Canceled] = 1 }, await caller.CountAsync());
        Assert.Equal([labeled, replaced, replacement], await caller.ListAsync(all));
        Assert.Equal([labeled, replacement], await caller.ListAsync(all with { State = JobState.Waiting }));
        Assert.Equal([labeled], await caller.ListAsync(all with { State = JobState.Waiting, Tenant = "acme" }));
        Assert.Equal([replaced], await caller.ListAsync(all with { State = JobState.Canceled }));
        Assert.Equal([labeled], await caller.ListAsync(all with { Tenant = "acme" }));
        Assert.Equal([replaced], await caller.ListAsync(all with { Tags = new() { ["size"] = "small" } }));
        Assert.Equal(replaced, (await caller.AskAsync<RunInfo>(new(Verb.FindByTicket) { Ticket = Vendor.TicketOf(Input("replaced")) })).Id);
    }

    private async Task FollowToResultAsync(string id)
    {
        using UpdateStream updates = await caller.WatchAsync(new(Verb.Watch) { Id = id });
        Task<string> result = caller.WaitAsync(id);

        vendor.Progress(Input("labeled"), 40);
        Assert.True(await caller.AskAsync<bool>(new(Verb.PollNow) { Id = id }));
        await updates.UntilAsync(run => run is { State: JobState.Waiting, Percent: 40 });
        vendor.Finish(Input("labeled"));
        await caller.AskAsync<bool>(new(Verb.PollNow) { Id = id });

        RunInfo final = await updates.UntilAsync(run => run.FinishedAt is not null);
        Assert.Equal((JobState.Succeeded, Vendor.ResultOf(Input("labeled"))), (final.State, final.Value));
        Assert.Equal(final.Value, await result);
    }

    private async Task CancelAsync(string replacement)
    {
        Assert.True(await caller.AskAsync<bool>(new(Verb.Cancel) { Id = replacement }));

        Assert.Equal(JobState.Canceled, (await caller.FindAsync(replacement))!.State);
        Assert.Equal([Away], vendor.Callers(CallType.Cancel, Input("replacement")));
    }

    private async Task<string> FailRetryAndHintAsync()
    {
        string input = Input("retried");
        RunInfo run = await CreateAsync(Start("retried") with { Key = "retried" });
        vendor.Fail(input, "out of paper");
        Assert.True(await caller.AskAsync<bool>(new(Verb.PollNowByTicket) { Ticket = run.Ticket }));
        await RefusedAsync<JobFailedException>(caller.WaitAsync(run.Id));
        DetailInfo failed = await caller.AskAsync<DetailInfo>(new(Verb.Detail) { Id = run.Id });
        Assert.Contains("out of paper", failed.Run.Error);

        // Work that the remote has failed is created anew.
        Creates[input] = 2;
        vendor.Progress(input, 0);
        RunInfo retry = await caller.AskAsync<RunInfo>(new(Verb.Retry) { Id = run.Id, Home = home.Release });
        await caller.UntilAsync(run.Id, JobState.Waiting);
        vendor.Finish(input);
        await caller.AskAsync<bool>(new(Verb.PollNowByTicket) { Ticket = run.Ticket });

        Assert.Equal((run.Id, 2, Vendor.ResultOf(input)), (retry.Id, retry.Attempt, await caller.WaitAsync(run.Id)));
        Assert.False(await caller.AskAsync<bool>(new(Verb.PollNowByTicket) { Ticket = "nobody's" }));
        return run.Id;
    }

    private async Task<string> AttachAsync()
    {
        vendor.Finish(Input("attached"));

        RunInfo run = await caller.StartAsync(Start("attached") with { Ticket = Vendor.TicketOf(Input("attached")) });

        Assert.Equal(Vendor.ResultOf(Input("attached")), await caller.WaitAsync(run.Id));
        return run.Id;
    }

    /// <summary>It attaches, since a timeout this short could cut a create off.</summary>
    private async Task<string> TimeOutAsync()
    {
        RunInfo run = await caller.StartAsync(Start("slow") with { Ticket = Vendor.TicketOf(Input("slow")), Timeout = Ms(200) });

        await RefusedAsync<JobTimeoutException>(caller.WaitAsync(run.Id));
        return run.Id;
    }

    private async Task<string> PauseAsync()
    {
        await caller.AskAsync<bool>(new(Verb.Pause));
        await EventuallyAsync(() => home.AskAsync<bool>(new(Verb.IsPaused)));
        string id = (await caller.StartAsync(Start("paused"))).Id;
        await EventuallyAsync(async () => (await caller.FindAsync(id))!.WaitReason == WaitReason.Paused);
        Assert.Empty(vendor.Callers(CallType.Create, Input("paused")));

        Creates[Input("paused")] = 1;
        await caller.AskAsync<bool>(new(Verb.Resume));
        await caller.UntilAsync(id, JobState.Waiting);
        await caller.AskAsync<bool>(new(Verb.Cancel) { Id = id });
        return id;
    }

    private async Task RunOwnedAsync(UpdateStream results)
    {
        string input = Input("owned");
        Creates[input] = 1;
        vendor.Finish(input);

        Task<string> result = caller.AskAsync<string>(Start("owned") with { Verb = Verb.Run });
        await EventuallyAsync(async () => result.IsCompleted || await caller.AskAsync<bool>(new(Verb.PollNowByTicket) { Ticket = Vendor.TicketOf(input) }));

        RunInfo end = await results.NextAsync();
        Assert.Equal((Vendor.ResultOf(input), Vendor.ResultOf(input)), (await result, end.Value));
        Assert.Equal([home.Release], vendor.Callers(CallType.Create, input));
        Assert.Null(await caller.FindAsync(end.Id));
    }

    private async Task DeleteAsync(params string[] ids)
    {
        Assert.Equal(ids, await caller.ListAsync(new(Verb.List)));
        foreach (string id in ids)
        {
            Assert.True(await caller.AskAsync<bool>(new(Verb.Delete) { Id = id }));
            Assert.Null(await home.FindAsync(id));
        }

        Assert.False(await caller.AskAsync<bool>(new(Verb.Delete) { Id = ids[0] }));
        await EventuallyAsync(async () => (await caller.CountAsync()).Count == 0);
    }
}
