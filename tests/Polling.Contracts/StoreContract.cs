namespace Polling.Contracts;

/// <summary>What every <see cref="IJobStore"/> does.</summary>
public abstract class StoreContract
{
    private static readonly DateTimeOffset Noon = new(2030, 1, 1, 12, 0, 0, TimeSpan.Zero);

    protected abstract IJobStore Store { get; }

    [Theory]
    [InlineData("plain")]
    [InlineData("'); DROP TABLE jobs; --")]
    [InlineData("猫 🐈 %_\0 after a NUL")]
    [InlineData("007")]
    [InlineData("\0,\"stageInput\":\0,\"stageInput\":")]
    [InlineData(",\"stageInput\":")]
    public async Task A_record_comes_back_as_it_was_saved_whatever_its_text(string text)
    {
        var record = new JobRecord { JobName = text, Id = text, Key = text, State = JobState.TimedOut, FinishedAt = Noon.AddTicks(1), Input = text, Value = text, Checkpoint = text };

        await Store.SaveAsync(record);

        JobRecord found = (await Store.FindAsync(text, text))!;
        Assert.Equal(record with { Position = found.Position }, found);
        Assert.Equal(found, await Store.FindByKeyAsync(text, text));
        Assert.Equal([found], await Store.ListAsync(text, JobState.TimedOut, 0, 10));
        Assert.Null(await Store.FindAsync(text, text + " "));
        Assert.Null(await Store.FindAsync("other", text));
    }

    // In UTF-8, these texts lie on both sides of 512 bytes, where SQLite's driver changes how it passes a text.
    [Theory]
    [InlineData(170)]
    [InlineData(171)]
    public async Task Long_ids_and_keys_that_differ_only_after_a_NUL_are_told_apart(int length)
    {
        string start = new string('猫', length) + '\0';

        await SaveAsync(Live(start + "a") with { Key = start + "a" }, Live(start + "b") with { Key = start + "b" });

        Assert.Equal(start + "a", (await Store.FindAsync("job", start + "a"))?.Key);
        Assert.Equal(start + "b", (await Store.FindByKeyAsync("job", start + "b"))?.Id);
    }

    [Fact]
    public async Task A_later_save_replaces_the_record_and_keeps_its_position()
    {
        await SaveAsync(Live("a") with { Key = "k" }, Live("b") with { Key = "k" }, Live("c", "other") with { Key = "k" }, Live("a") with { Key = "k", Checkpoint = "new" });

        Assert.Equal([("a", "new"), ("b", "{}"), ("c", "{}")], (await Store.LoadPendingAsync()).Select(record => (record.Id, record.Checkpoint)));
        Assert.Equal("b", (await Store.FindByKeyAsync("job", "k"))!.Id);
        Assert.Null(await Store.FindByKeyAsync("job", "K"));
    }

    [Fact]
    public async Task A_position_is_not_given_again_so_a_cursor_misses_nothing()
    {
        await SaveAsync(Live("a"), Live("b"), Live("c"));
        long cursor = (await Store.FindAsync("job", "b"))!.Position;
        await Store.DeleteAsync("job", "c");
        await Store.DeleteAsync("job", "b");

        await SaveAsync(Live("next"));

        Assert.Equal("next", Assert.Single(await Store.ListAsync("job", null, cursor, 10)).Id);
    }

    [Fact]
    public async Task Inputs_and_values_of_any_size_come_back_whatever_was_there_before()
    {
        string large = new('é', 50_000);
        foreach (string input in (string[])[large, "", "small"])
        {
            foreach (string? value in (string?[])[large, large + "!", "", "small", large, null])
            {
                await SaveAsync(Live("a") with { Input = input, Value = value });

                JobRecord found = Assert.Single(await Store.LoadPendingAsync());
                Assert.Equal((input, value), (found.Input, found.Value));
            }

            await Store.DeleteAsync("job", "a");
        }
    }

    [Fact]
    public async Task Records_are_listed_by_name_and_final_state_in_pages()
    {
        await SaveAsync(Finished("a"), Live("b"), Finished("c") with { State = JobState.Failed }, Finished("x") with { JobName = "other" }, Finished("d"), Finished("e"));

        IReadOnlyList<JobRecord> first = await Store.ListAsync("job", JobState.Succeeded, 0, 2);

        Assert.Equal(["a", "d"], first.Select(record => record.Id));
        Assert.Equal("e", Assert.Single(await Store.ListAsync("job", JobState.Succeeded, first[^1].Position, 2)).Id);
        Assert.Equal(["b", "c", "d"], (await Store.ListAsync("job", null, first[0].Position, 3)).Select(record => record.Id));
        Assert.Equal("b", Assert.Single(await Store.LoadPendingAsync()).Id);
    }

    [Fact]
    public async Task Records_are_searched_by_their_labels_in_either_order_and_counted_by_state()
    {
        await SaveAsync([.. Enumerable.Range(0, 1200).Select(i => (i % 2 == 0 ? Finished($"{i}") : Live($"{i}")) with
        {
            Checkpoint = $$$"""{"version":1,"ticket":"t{{{i % 600}}}","tenant":"{{{i % 7}}}","tags":{"a":"{{{i % 5}}}","b":"{{{i % 11}}}"}}""",
        })]);
        await SaveAsync(Finished("damaged") with { State = JobState.Failed, Checkpoint = "{\"tenant\"" }, Finished("1") with { JobName = "other" });
        async Task<string> SearchAsync(RecordQuery query) => string.Join(' ', (await Store.SearchAsync(query)).Select(record => record.Id));
        var all = new RecordQuery { JobName = "job" };
        var labelled = all with { Tenant = "0", Tags = new Dictionary<string, string> { ["a"] = "0", ["b"] = "0" } };
        long position = (await Store.FindAsync("job", "770"))!.Position;

        Assert.Equal(
            ["0 385 770 1155", "1155 770", "385 0", "1155", "0 770", "602 2", "", "damaged 1199"],
            await Task.WhenAll(
                SearchAsync(labelled),
                SearchAsync(labelled with { NewestFirst = true, Limit = 2 }),
                SearchAsync(labelled with { NewestFirst = true, After = position }),
                SearchAsync(labelled with { After = position }),
                SearchAsync(labelled with { FinalState = JobState.Succeeded }),
                SearchAsync(all with { Ticket = "t2", NewestFirst = true }),
                SearchAsync(all with { Ticket = "t3" }),
                SearchAsync(all with { NewestFirst = true, Limit = 2 })));
        Assert.Equal(new Dictionary<JobState, long> { [JobState.Succeeded] = 600, [JobState.Failed] = 1 }, await Store.CountFinishedAsync("job"));
    }

    [Fact]
    public async Task Deleting_by_age_spares_newer_pending_and_other_jobs_records()
    {
        await SaveAsync([.. Enumerable.Range(0, 2500).Select(i => Finished($"old {i}"))]);
        await SaveAsync(Finished("newer") with { FinishedAt = Noon.AddTicks(1) }, Finished("unhandled") with { IsPending = true }, Live("live"), Live("deleted"), Finished("x") with { JobName = "other" });

        await Store.DeleteFinishedAsync("job", Noon);
        await Store.DeleteAsync("job", "deleted");
        await Store.DeleteAsync("job", "x");

        Assert.Equal(["newer", "unhandled", "live"], (await Store.ListAsync("job", null, 0, 10)).Select(record => record.Id));
        Assert.NotNull(await Store.FindAsync("other", "x"));
    }

    [Fact]
    public async Task A_canceled_save_does_not_happen_and_does_not_disturb_the_others()
    {
        Task[] saves = [.. Enumerable.Range(0, 100).Select(i => Store.SaveAsync(Live($"{i}"), new CancellationToken(i % 2 == 1)).AsTask())];

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => Task.WhenAll(saves));

        Assert.Equal(Enumerable.Range(0, 50).Select(i => $"{2 * i}"), (await Store.LoadPendingAsync()).Select(record => record.Id));
        await Assert.ThrowsAnyAsync<OperationCanceledException>(async () => await Store.FindAsync("job", "0", new CancellationToken(true)));
    }

    private static JobRecord Live(string id, string name = "job") => new() { JobName = name, Id = id, IsPending = true, Input = "1", Checkpoint = "{}" };

    private static JobRecord Finished(string id) => Live(id) with { State = JobState.Succeeded, IsPending = false, FinishedAt = Noon };

    private Task SaveAsync(params JobRecord[] records) => Task.WhenAll(records.Select(record => Store.SaveAsync(record).AsTask()));
}
